"""What a Prefect server knows of a workspace's runs."""

from prefect.client.schemas.filters import FlowRunFilter, LogFilter

from tests.records.builders import wait_for


def flow_runs(client, root):
    return [run for run in client.read_flow_runs() if run.parameters.get("workspace") == str(root.resolve())]


def task_states(client, run, count):
    """Each task's last state, once the server has heard of the end of so many."""

    def ended():
        tasks = client.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [run.id]}))
        states = {task.name: task.state_name for task in tasks if task.state and task.state.is_final()}
        return states if len(states) >= count else None

    return wait_for(ended, pause=0.3)


def logs_of(client, run):
    return [log.message for log in client.read_logs(LogFilter(flow_run_id={"any_": [run.id]}))]


def edges(client, run):
    """For each task, those that Prefect knows it to follow."""
    tasks = client.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [run.id]}))
    names = {task.id: task.name for task in tasks}
    return {task.name: {names[other.id] for other in task.task_inputs.get("wait_for", ())} for task in tasks}


def events_of(client, run):
    """The names of the events that an automation could match."""
    wanted = {"any_resource": {"id": [f"prefect.flow-run.{run.id}"]}}
    found = client.request("POST", "/events/filter", json={"filter": wanted, "limit": 50}).json()["events"]
    return {event["event"] for event in found}
