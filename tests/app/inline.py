"""Stand-ins for a worker and a browser, which are far cheaper than the real ones."""

from ecocore import InputError


def run_inline(task, **overrides):
    """Run a task's jobs at once, in the test's own process."""

    def start(function, /, *args, inputs=None, **kwargs):
        task.param.update(status="running", error="")
        try:
            result = function(*args, **kwargs | overrides)
        except InputError as error:
            task.param.update(status="failed", error=str(error))
        else:
            task.param.update(status="done", result=result, result_inputs=inputs)

    task.start = start


def send(upload, files):
    """Send files, given as bytes by name, to an `Upload` as the browser does."""
    parts = [
        {
            "status": "upload_event",
            "name": name,
            "data": content,
            "chunk": 1,
            "total_chunks": 1,
            "mime_type": "",
        }
        for name, content in files.items()
    ]
    for message in ({"status": "initializing"}, *parts, {"status": "finished"}):
        upload.widget._handle_msg(message)
