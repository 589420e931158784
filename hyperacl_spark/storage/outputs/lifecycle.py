"""Manages an output folder: refuses to harm what is there, stages the new contents, resumes, and publishes.

A run keeps its state in <output>/_hyperacl, and its work there or in the work folder given. It stages its contents
there too, and renames them at the end. Where folders cannot be renamed and the output is new, it writes them in place
instead: they count for nothing until the manifest is there.
"""

import contextlib
import uuid
from collections.abc import Callable, Iterable, Mapping
from types import TracebackType
from typing import Any

from pyarrow.fs import FileType

from ... import __version__
from ...errors import HyperACLError
from ...progress import log
from .. import manifest
from ..locations import Location
from ..manifest import PLAN, PRIVATE
from ..retries import FAULTS, is_full_disk
from . import ownership, publishing
from .failures import no_room, writing
from .leases import Lease


class Output:
    """Use it in a `with` block: call `bind`, write folders below `staged`, then call `publish`."""

    def __init__(self, folder: Any, overwrite: bool, work_dir: Any = None, inputs: Iterable[Any] = ()) -> None:
        self.folder = Location.of(folder)
        self._private = self.folder / PRIVATE
        self.staged = self._private / "staged"
        self._state_path = self._private / "state.json"
        self._plan_path = self._private / PLAN
        self._overwrite = overwrite
        self._inputs = list(ownership.paths_among(inputs))
        self._work_dir = Location.of(work_dir) if work_dir else None
        name = f"{PRIVATE}-{manifest.digest(self.folder.text)[:12]}"
        self.work = self._work_dir / name if self._work_dir else self._private / "work"
        self.attempt = self.work / f"attempt-{uuid.uuid4().hex}"
        """For files that a resumed run does not need."""
        self.probes = (self._private / "probe", self.attempt / "probe")
        self.spread: publishing.Spread | None = None
        """Runs tasks on the executors, which then copy what a store can neither rename nor copy itself."""
        self._lease = Lease(self._private)
        self._listed: dict[str, list[str]] = {}
        """These are the files of each staged folder that `expect` has seen."""
        self._earlier: list[str] = []
        """These are the names of an earlier output, which this run replaces."""
        self._state: dict[str, Any] | None = None
        """This has the run's `key`, its `work` folder, whether it writes `in_place`, and the stages `done`."""
        self._created = False
        """Whether the output folder was absent before this run."""
        self._inherited = False
        """Whether the state is that of an earlier run."""
        self._publishing = False

    def __enter__(self) -> "Output":
        self._check_without_writing()
        with writing(self.folder, "--output"):
            self._lease.acquire()
        self._inherited = True  # until more is known, a failure removes nothing of another run's
        try:
            self._open()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def _check_without_writing(self) -> None:
        """Refuse what can be refused without writing."""
        if self._work_dir:
            with writing(self._work_dir, "--work-dir"):
                if self._work_dir.info().is_file:
                    raise HyperACLError(f"--work-dir {self._work_dir} is a file. Name a folder.")
        with writing(self.folder, "--output"):
            about = self.folder.info()
            if about.is_file:
                raise HyperACLError(f"The output {self.folder} is a file. Name a new or empty folder.")
            self._created = about.type == FileType.NotFound
            names = [] if self._created else self._names()
        if PRIVATE not in names:
            ownership.earlier_contents(self.folder, names, self._overwrite)

    def _names(self) -> list[str]:
        """List the names in the output folder."""
        return [child.name for child in self.folder.children()]

    def _open(self) -> None:
        """Finish an interrupted publication, load any earlier state, choose where to stage, and write the probes."""
        if (plan := _read_if_there(self._plan_path)) is not None:
            publishing.carry_out(self._plan_path, plan, self.staged)
            self._forget(Location(plan["work"]))
        self._state = _read_if_there(self._state_path)
        self._inherited = self._state is not None
        if self._state and self._state.get("in_place"):
            self.staged = self.folder
        else:
            self._earlier = ownership.earlier_contents(self.folder, self._names(), self._overwrite)
            if not (self._earlier or self._state or self.folder.store.renames_folders):
                self.staged = self.folder
        self._refuse_to_delete(self._earlier)
        work_home = (self._work_dir, "--work-dir") if self._work_dir else (self.folder, "--output")
        for probe, (home, flag) in zip(self.probes, [(self.folder, "--output"), work_home], strict=True):
            with writing(home, flag):
                probe.parent.make()
                probe.write_json(None)

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is not None and not self._publishing and self._lease.is_held():
                with contextlib.suppress(*FAULTS, HyperACLError):  # the first failure is the one to report
                    self._after_failure(error)
        finally:
            self._lease.release()
        if error is not None and is_full_disk(error):
            raise no_room(error, self.folder, self._work_dir) from error

    def _after_failure(self, error: BaseException) -> None:
        """Remove what a failed run leaves, unless it has finished a stage.

        After a refusal the user may well change the command, so what is kept is then no obstacle to another run.
        """
        if not (self._inherited or (self._state and self._state["done"])):
            with contextlib.suppress(*FAULTS):
                self.work.remove()
            if self._state is not None:
                self._discard_staged()
            self._lease.remove_folder()
            if self._created and not self._names():
                self.folder.remove()
            return
        self.attempt.remove()
        if self._state and not self._inherited and isinstance(error, HyperACLError):
            self._state_path.write_json(self._state | {"refused": True})

    def _refuse_to_delete(self, names: list[str]) -> None:
        """Raise an error if deleting these entries of the folder would not be safe."""
        ownership.refuse_to_delete(self.folder, names, self._inputs)

    def _written_in_place(self) -> list[str]:
        """List the folders that an unfinished run wrote directly in the output."""
        return [name for name in self._names() if name != PRIVATE and ownership.is_ours(self.folder, name)]

    def _discard_staged(self) -> None:
        """Delete what an unfinished run has written of its contents."""
        if self.staged != self.folder:
            return self.staged.remove(strictly=True)
        names = self._written_in_place()
        self._refuse_to_delete(names)
        for name in names:
            (self.folder / name).remove(strictly=True)

    def bind(self, key: dict[str, Any]) -> None:
        """Say what the run is of. An unfinished run of the same is resumed; one of anything else is refused."""
        key = key | {"work folder": self.work.text, "version of hyperacl": __version__}
        key = {name: manifest.digest(value) for name, value in key.items()}
        if self._state is not None and self._state["key"] == key:
            log.info("Resuming the unfinished run in %s", self.folder)
        else:
            if self._state is not None:
                self._discard_other_run(self._state, key)
            if self._state is not None or self.staged != self.folder:
                self._discard_staged()
            self._inherited = False
            self._state = {"key": key, "work": self.work.text, "in_place": self.staged == self.folder, "done": {}}
        for child in self.work.children():
            if child != self.attempt and (child.name.startswith("attempt-") or not self._inherited):
                child.remove(strictly=not self._inherited)
        self.staged.make()
        self._save()

    def _discard_other_run(self, state: dict[str, Any], key: dict[str, str]) -> None:
        """Discard the state and work of a different unfinished run. Refuse unless that is allowed."""
        if not (self._overwrite or state.get("refused")):
            other = [name for name in key if key[name] != state["key"].get(name)]
            raise HyperACLError(
                f"{self.folder} holds an unfinished run that differs in: {', '.join(other or ['command'])}. "
                "Repeat that run to finish it, or give --overwrite to discard it."
            )
        if self.staged == self.folder:
            self._refuse_to_delete(self._written_in_place())
        self._state_path.write_json(state | {"key": {}, "done": {}, "refused": True})  # its files are about to go
        work = Location(state["work"])
        if work != self.work and work.name.startswith(PRIVATE):
            work.remove()

    def _save(self) -> None:
        """Store the run's state, so that it can resume."""
        self._require_lease()
        self._state_path.write_json(self._state)

    def _require_lease(self, ask: bool = False) -> None:
        """Stop if another run has taken over the output. With `ask`, that is looked up now."""
        if not self._lease.is_held(ask):
            raise HyperACLError(f"Another run has taken over {self.folder}, as this one gave no sign of life for long.")

    def once(self, name: str, compute: Callable[[], Any]) -> Any:
        """Return what `compute` returns, which is JSON, or the stored value if an earlier attempt finished this
        stage."""
        assert self._state is not None, "bind comes first"
        if name not in self._state["done"]:
            self._state["done"][name] = compute()
            self._save()
        return self._state["done"][name]

    def expect(self, counts: Mapping[str, int]) -> dict[str, int]:
        """Wait until some folders below `staged` list as many files as were written to each. Returns the counts."""
        self._listed |= {name: publishing.listed(self.staged / name, count) for name, count in counts.items()}
        return dict(counts)

    def publish(self, kind: str, content: dict[str, Any]) -> dict[str, Any]:
        """Replace the earlier contents by the staged ones. A kill from here on is made good by the next run."""
        plan: dict[str, Any] = {"remove": self._earlier, "work": self.work.text}
        names = {path.partition("/")[0] for path in self._listed}
        if self.staged == self.folder:
            others = set(self._names()) - names - {PRIVATE}
            names |= {name for name in others if ownership.is_ours(self.folder, name)}
            plan["files"] = []
        else:
            names |= {child.name for child in self.staged.children()}
            self._refuse_to_delete(self._earlier)
            if taken := names.intersection(self._names()).difference(self._earlier):
                raise HyperACLError(f"{self.folder / min(taken)} is not hyperacl's. Move it, or name another output.")
            if not self.folder.store.renames_folders:
                plan["files"] = publishing.files_of(self.staged, self._listed)
        sealed = manifest.sealed(kind, content | {"contents": sorted(names)})
        plan["manifest"] = sealed
        self._require_lease(ask=True)
        self._publishing = True
        self._plan_path.write_json(plan)
        publishing.carry_out(self._plan_path, plan, self.staged, self.spread)
        self._forget(self.work)
        try:
            self._lease.remove_folder()
        except FAULTS as error:
            log.warning("The output is whole, but %s could not be removed: %s", self._private, error)
        return sealed

    def _forget(self, work: Location) -> None:
        """Drop a published run's state. The plan goes last, and before the staged files, which it needs."""
        if work.name.startswith(PRIVATE):
            work.remove()
        self._state_path.remove()
        self._plan_path.remove()


def _read_if_there(path: Location) -> Any:
    """Return the content of a JSON file, or None if there is no such file."""
    try:
        return path.read_json()
    except FileNotFoundError:
        return None
    except ValueError:
        raise HyperACLError(
            f"The record of an unfinished run, {path}, is damaged, as after a loss of power. Delete {path.parent} to "
            "begin again."
        ) from None
