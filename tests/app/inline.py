"""Run a task's jobs at once in the test's own process, which is far cheaper than a worker."""

from ecocore import InputError


def run_inline(task, **overrides):
    def start(function, /, *args, inputs=None, **kwargs):
        task.param.update(status="running", error="")
        try:
            result = function(*args, **kwargs | overrides)
        except InputError as error:
            task.param.update(status="failed", error=str(error))
        else:
            task.param.update(status="done", result=result, result_inputs=inputs)

    task.start = start
