"""What every page rests on: the event loop, shared state, tasks and the tab."""
