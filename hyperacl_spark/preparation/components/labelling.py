"""Labels every vertex and edge with its component: connected, or strongly connected if the walk is directed."""

from ...errors import HyperACLError, root_cause
from ...options import Options
from ...progress import Step, warn
from ...spark.exchange import Exchange
from ...spark.runner import Runner
from ..build import Build
from . import in_one_task
from .strong import strong_labels
from .weak import weak_labels


def check_components(runner: Runner, options: Options) -> None:
    """Refuse a choice that cannot be met, before any long work."""
    if options.components == "graphframes":
        if options.teleport:
            raise HyperACLError("--teleport makes one component, so --components has no effect with it. Leave it out.")
        from ...spark.graphframes import require_algorithms

        require_algorithms(runner.session("GraphFrames"))


def write_labels(runner: Runner, build: Build, options: Options, progress: Step) -> str:
    """Fill the store `labels`. Return who found them: "native" or "graphframes"."""
    proven = None
    build.store("labels").folder.make()
    if options.components == "graphframes":
        proven = _by_graphframes(runner, build, progress)
    if not proven and not build.kind.directed and in_one_task.fits(build):
        runner.map(in_one_task.write_labels, 1, build)
        return "native"
    find_labels = strong_labels if build.kind.directed else weak_labels
    labels = proven or find_labels(runner, build, progress)
    runner.defer(_store, build.blocks, build, labels)
    labels.remove()
    runner.finish()
    return "graphframes" if proven else "native"


def _store(index: int, build: Build, labels: Exchange) -> None:
    """Write one block's component labels to its work file."""
    build.store("labels").write("labels", index, **labels.section(index))


def _by_graphframes(runner: Runner, build: Build, progress: Step) -> Exchange | None:
    """Return GraphFrames' labels if they are proven right. Otherwise warn, and return None."""
    from .by_graphframes import proposed_labels
    from .verify import fault_of

    progress.state = "GraphFrames is working"
    try:
        labels = proposed_labels(runner, build)
    except HyperACLError:
        raise
    except Exception as error:  # such as a lost executor, which takes its local checkpoints with it
        warn([f"GraphFrames failed, so the components are found without it. {root_cause(error)}"])
        return None
    progress.state = "verifying GraphFrames' components"
    if fault := fault_of(runner, build, labels):
        warn([f"GraphFrames' labels are not used: {fault}. The components are found without it."])
        labels.remove()
        return None
    return labels
