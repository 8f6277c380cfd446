"""Many inputs: each is done, skipped as finished or reported as failed, and a summary lists them all."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from csimage.data.formats.table import write_table
from csimage.data.writing import check_output
from csimage.errors import InputError, Remark
from csimage.imaging.result import Progress
from csimage.imaging.stack import Workers
from csimage.jobs import records, running
from csimage.jobs.cluster import ClusterLostError
from csimage.jobs.ledger import Item, Ledger
from csimage.jobs.records import Record

STATUSES = ("done", "skipped", "failed")
_FACTS = ("slices", "simulated", "coils", "acceleration", *records.FIGURES)
COLUMNS = ("input", "series", "status", "output", "message", *_FACTS, "frames", "readouts", "estimated_nrmse")
_LARGE = 32 * 2**20  # bytes; such inputs take turns, so that only one is in memory


@dataclass(frozen=True)
class Entry:
    """What became of one item. Its status is one of STATUSES, or "pending" if its turn never came."""

    item: Item
    status: str
    message: str = ""
    record: Record = field(default_factory=dict)

    def row(self) -> Record:
        """Its line of the summary."""
        own = {"input": self.item.source, "series": self.item.job.reading.series}
        return _row(self.record, self.status, self.message) | own


def run(
    items: Sequence[Item],
    ledger: Ledger,
    workers: Workers,
    *,
    on_entry: Callable[[Entry], None],
    on_progress: Callable[[Item, Progress], None],
) -> list[Entry]:
    """Bring the ledger's folder up to date. The two listeners are called by one thread at a time."""
    entries = {item: Entry(item, "pending") for item in items}
    identities: dict[Item, Record] = {}
    reasons: dict[Item, str] = {}
    inputs = {file for item in items for file in ledger.inputs_of(item)}
    lock, stop = threading.Lock(), threading.Event()

    def attempt(step: Callable[[Item], Entry | None], item: Item) -> None:
        try:
            try:
                entry = step(item)
            except ClusterLostError:
                raise
            except Exception as error:  # whatever is wrong with one file, the others deserve their turn
                entry = Entry(item, "failed", _explained(error))
            if entry is not None:
                with lock:
                    entries[item] = entry
                    on_entry(entry)
        except BaseException:
            stop.set()
            raise

    def assess(item: Item) -> Entry | None:
        identities[item] = ledger.identity(item)
        record, reasons[item] = ledger.assess(item, identities[item], inputs)
        return None if record is None else Entry(item, "skipped", record=record)

    def reconstruct(item: Item) -> Entry | None:
        def follow(progress: Progress) -> bool:
            with lock:
                on_progress(item, progress)
            return stop.is_set()

        if stop.is_set():
            return None
        volume = item.job.reading.open(item.source)
        count = len(item.job.reading.slices(len(volume))) * volume.depth
        check_output(ledger.folder / ledger.targets(item)[0], count, force=True)
        finished = running.run(item.source, item.job, volume, callback=follow, stop=stop, workers=workers)
        if stop.is_set():
            return None
        return Entry(item, "done", reasons[item], ledger.commit(item, identities[item], finished))

    with ledger.opened(inputs):
        try:
            for item in items:
                attempt(assess, item)
            waiting = [item for item in items if entries[item].status == "pending"]
            together = _side_by_side(waiting, workers)
            workers.spread(lambda item: attempt(reconstruct, item), together)
            for item in waiting:
                if entries[item].status == "pending":
                    attempt(reconstruct, item)
        finally:
            stop.set()
            _summarise(list(entries.values()), ledger)
    return list(entries.values())


def _side_by_side(items: Sequence[Item], workers: Workers) -> list[Item]:
    """The items that get a core each. The others take turns, and spread their slices over all the cores."""
    small = [item for item in items if sum(map(_size, item.files)) < _LARGE]
    return small if 4 * len(small) > workers.count else []


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except OSError:  # reading it will report the fault
        return 0


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return Remark("out of memory", "take fewer slices at a time with {}", option="slice")
    return str(error) if isinstance(error, InputError | OSError) else f"unexpected {error!r}"


def _row(record: Record, status: str, message: str = "") -> Record:
    return {
        "input": record.get("input"),
        "series": record.get("reading", {}).get("series"),
        "status": status,
        "output": record.get("output"),
        "message": "; ".join(filter(None, [message, *map(str, record.get("warnings", ()))])),
        **{name: record.get(name) for name in _FACTS},
        "frames": record.get("frames"),
        "readouts": record.get("trajectory", {}).get("readouts"),
        "estimated_nrmse": record.get("estimated_error", {}).get("nrmse"),
    }


def _summarise(entries: Sequence[Entry], ledger: Ledger) -> None:
    """List this run's inputs, and then the other results that earlier runs left in the folder."""
    current = {ledger.targets(entry.item)[0] for entry in entries}
    others = [name for name in ledger.earlier if name not in current and (ledger.folder / name).is_file()]
    rows = [*(entry.row() for entry in entries), *(_row(ledger.earlier[name], "earlier") for name in others)]
    write_table(ledger.summary, COLUMNS, [[row[column] for column in COLUMNS] for row in rows])
