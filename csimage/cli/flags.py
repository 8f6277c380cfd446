"""The flags that several commands share, and the job that they describe."""

import argparse
import os
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from csimage.cli import outputs
from csimage.data import faults
from csimage.data.detect.sniffing import identify
from csimage.data.opening import as_path
from csimage.data.request import TRAJECTORY_NAMES
from csimage.errors import InputError, Remark, flag
from csimage.imaging.options import METHODS, SOLVERS, USED_BY, Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.scan import Scan
from csimage.jobs.job import Job
from csimage.jobs.reading import Reading, grid_size
from csimage.masks import KINDS

INPUT_HELP = "a file, a DICOM folder, or sample:NAME (brain, phantom, camera, heart)"
PATTERN_OPTIONS = ("acceleration", "center", "calibration_lines", "partial_fourier", "readout", "readouts")


def declare_reading(
    parser: argparse.ArgumentParser, *, slices: str | None = None, omit: Sequence[str] = ()
) -> None:
    """Add a flag for each field of Reading. `slices` is the help of --slice, if not the usual one."""
    text = "Worked out from the file unless given."
    groups = [parser.add_argument_group(name, text) for name in ("reading the input", "off the grid")]
    for option in (each for each in fields(Reading) if each.name not in omit):
        about = option.metadata
        text = about["help"] + (": %(choices)s" if about["choices"] else "")
        groups[about["off_grid"]].add_argument(
            flag(option.name),
            type={int: whole, float: number, grid_size: size}.get(about["type"], str),
            choices=about["choices"],
            metavar=about["metavar"],
            help=slices if slices and option.name == "slice" else text,
        )


def declare_sampling(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add the flags that undersample the input. With `several`, --mask takes a list."""
    text = "An image is always undersampled; k-space only if --mask or --accel is given."
    group = parser.add_argument_group("simulated sampling", None if several else text)
    kinds = f"{', '.join(KINDS)}, or a file"
    if several:
        text = f"a list of {kinds} (default: regular,random)"
        group.add_argument("--mask", action="extend", type=_list, metavar="A,B", help=text)
    else:
        group.add_argument("--mask", metavar="KIND|FILE", help=f"{kinds} (default: random)")
    declare_pattern(group)
    add = group.add_argument
    add("--noise", type=number, metavar="S", help="add complex noise of this fraction of the peak, e.g. 0.01")
    add("--coils", type=whole, metavar="N", help="simulate this many receive coils for an image (default: 1)")
    add(
        "--sparsify",
        type=number,
        metavar="F",
        help="first keep only this fraction of an image's wavelet coefficients, to show exact recovery by l1",
    )


def declare_pattern(group: Any) -> None:
    """Add the flags that shape a sampling pattern."""
    add = group.add_argument
    add("--accel", dest="acceleration", type=_factor, metavar="R", help="keep 1 sample in R (default: 4)")
    add("--seed", type=whole, metavar="N", help="the seed of all that is random (default: 0)")
    add("--center", type=whole, metavar="N", help="sample the middle N×N block, or N lines, in full")
    text = "add N whole lines in the middle, as a scanner does; the mask then defaults to regular"
    add("--calibration-lines", type=whole, metavar="N", help=text)
    add("--partial-fourier", type=_share, metavar="F", help="keep only this share of the lines, e.g. 5/8")
    text = "the axis along which the mask's lines run (default: x)"
    add("--readout", choices=("x", "y"), metavar="x|y", help=text)
    text = "with a trajectory: the spokes or arms in a frame (default: from --accel)"
    add("--spokes", "--readouts", dest="readouts", type=whole, metavar="N", help=text)


def declare_method(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add the flags of the reconstruction itself. With `several`, --method takes a list."""
    add = parser.add_argument_group("method").add_argument
    if several:
        text = f"a list of {', '.join(METHODS)} (default: l2,l1,tv)"
        add("--method", action="extend", type=lambda text: _list(text.lower()), metavar="A,B", help=text)
    else:
        text = (
            "auto (the default): the best image, with nothing to tune; l2: zero filling; "
            "l1, tv, l1+tv: least wavelet ℓ1 norm, total variation or both, with a proven gap"
        )
        add("--method", type=str.lower, metavar="M", help=text)
    add(
        "--strength",
        type=number,
        metavar="S",
        help="for auto: above 1 smooths more, below 1 less (default: 1)",
    )
    add("--real", action="store_true", default=None, help="the image is known to be real")
    add("--maps", metavar="FILE", help="coil sensitivities (default: estimated from the scan)")

    parser.set_defaults(estimate_error=False)
    if not several:
        text = "map each pixel's likely error, in three more runs; -o x.npy then also writes x.error.npy"
        add("--estimate-error", action="store_true", help=text)

    add = parser.add_argument_group("series and 3-D").add_argument
    text = "solve frames and neighbouring planes together (default: yes for auto, or with t in --axes)"
    add("--couple", action=argparse.BooleanOptionalAction, help=text)
    text = f"for tv, l1+tv: the weight of change in time against space (default: {Options.time_weight:g})"
    add("--time-weight", type=number, metavar="T", help=text)
    text = "for tv, l1+tv: the last frame does not lead back to the first"
    add("--open-time", action="store_true", default=None, help=text)

    add = parser.add_argument_group("for the methods l1, tv and l1+tv").add_argument
    text = "the misfit allowed, in the data's units; auto takes it from the noise (default: 0 for one coil)"
    add("--epsilon", type=_number_or_auto, metavar="E|auto", help=text)
    add(
        "--lambda",
        dest="lam",
        type=number,
        metavar="L",
        help="minimise ½ misfit² + L × penalty (default for many coils or off the grid: from the noise)",
    )
    add(
        "--tv-weight",
        type=number,
        metavar="T",
        help=f"the weight of TV in l1+tv (default: {Options.tv_weight:g})",
    )
    add("--wavelet", metavar="W", help=f"haar, dbN, symN or coifN (default: {Options.wavelet})")
    add("--levels", type=whole, metavar="N", help="levels of the wavelet transform (default: 4, or as fit)")
    add("--tol", type=number, metavar="T", help=f"stop at this relative gap (default: {Options.tol:g})")
    add("--max-iter", type=whole, metavar="N", help=f"stop after N iterations (default: {Options.max_iter})")
    add("--solver", metavar="S", help=f"{', '.join(SOLVERS)} (default: {Options.solver})")


def declare_job(parser: argparse.ArgumentParser) -> None:
    """Add every flag that `job` reads, and --scheduler, which says where the job runs."""
    declare_method(parser)
    declare_sampling(parser)
    declare_reading(parser)
    text = "spread the slices over the Dask cluster at this address, e.g. tcp://127.0.0.1:8786"
    parser.add_argument_group("cluster").add_argument("--scheduler", metavar="ADDRESS", help=text)


def declare_table(parser: argparse.ArgumentParser, purpose: str) -> Any:
    """Add the input and the flags of the commands that read a table, and return their group."""
    parser.add_argument("input", metavar="TABLE", type=outputs.path, help="a text table, such as CSV")
    text = "Give a column by its name, or by its number counting from 1; -1 is the last."
    group = parser.add_argument_group("reading the table", text)
    group.add_argument("--columns", action="append", default=[], metavar="A,B", help=purpose)
    text = "a word or number that marks a missing value, such as -999; may be repeated"
    group.add_argument("--missing", action="append", default=[], metavar="VALUE", help=text)
    return group


def reading(args: argparse.Namespace) -> Reading:
    """How the flags say to read the input."""
    asked = Reading(**_given(args, Reading))
    if "trajectory" in asked.files():
        _check_is_file("trajectory", args.trajectory, TRAJECTORY_NAMES)
    found: dict[str, Any] = {option: str(_found(name)) for option, name in asked.files().items()}
    return replace(asked, **found)


def job(args: argparse.Namespace) -> Job:
    """The job that the flags ask for."""
    options, sampling = _given(args, Options), _given(args, Sampling)
    if args.sparsify is not None:
        options.setdefault("method", "l1")  # the one method that recovers a sparse image exactly
    sampling.pop("trajectory", None)  # it is simulated only if the input proves to be an image
    file = mask_file(args.mask)
    if file is not None:
        del sampling["mask"]
        refuse_pattern_flags(args)
    return Job(
        reading=reading(args),
        sampling=Sampling(**sampling),
        options=Options(**options),
        mask_file=file,
        maps_file=None if args.maps is None else _found(args.maps),
        estimate_error=args.estimate_error,
    )


def unread(args: argparse.Namespace, methods: Sequence[str]) -> list[str]:
    """The options that were given, but that none of these methods reads."""
    read = {name for method in methods for name in USED_BY[method]}
    if args.sparsify is not None:
        read |= {"wavelet", "levels"}
    return [name for name in _given(args, Options) if name not in (*read, "method")]


def ignored(args: argparse.Namespace, methods: Sequence[str]) -> list[str]:
    """A warning for each flag that has no effect on these methods."""
    names = [*unread(args, methods), *["maps"] * (args.maps is not None and set(methods) == {"l2"})]
    return [f"{flag(name)} has no effect on method {' or '.join(methods)}" for name in names]


def idle(args: argparse.Namespace, scan: Scan, *, has_mask: bool) -> list[str]:
    """A warning for each flag that finds nothing to act on in the sampled `scan`."""
    needs = {
        ("center", "readout"): (has_mask, "on k-space as acquired: add --mask or --accel"),
        ("time_weight", "open_time"): (scan.frames > 1, "unless frames are solved together: add --couple"),
    }
    return [
        f"{flag(name)} has no effect {reason}"
        for names, (is_met, reason) in needs.items()
        for name in names
        if not is_met and getattr(args, name) is not None
    ]


def mask_file(name: str | None) -> Path | None:
    """The file that a mask's name stands for; None if it is a kind."""
    if name is None or name in KINDS:
        return None
    _check_is_file("mask", name, KINDS)
    return _found(name)


def _check_is_file(option: str, name: str, kinds: Sequence[str]) -> None:
    if not any(os.path.isfile(f"{as_path(name)}{suffix}") for suffix in ("", ".cfl")):  # noqa: PTH113
        raise InputError(f"{option} {name!r} is neither a file nor a kind: choose from {', '.join(kinds)}")


def _found(name: str) -> Path:
    """The file that will be read, and must be protected: BART's arrays go by several names."""
    path = as_path(name)
    with faults.reading(path):
        return identify(path)[1]


def refuse_pattern_flags(args: argparse.Namespace, *others: str) -> None:
    """A mask from a file is used as it is, so a flag that would shape it is a mistake."""
    for name in (*PATTERN_OPTIONS, *others):
        if getattr(args, name) is not None:
            raise InputError(Remark("a mask file sets the sampling by itself", "leave out {}", option=name))


def number(text: str) -> float:
    """The type of a flag that takes a number."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number such as 4 or 0.05, not {text!r}") from None


def whole(text: str) -> int:
    """The type of a flag that takes an integer."""
    try:
        return int(float(text)) if re.fullmatch(r"\d{1,3}e\d", text) else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}") from None


def size(text: str) -> int | tuple[int, ...]:
    """The type of a flag that takes a grid's size."""
    try:
        return grid_size(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _factor(text: str) -> float:
    return number(text[:-1] if text[1:].endswith(("x", "X", "×")) else text)


def _share(text: str) -> float:
    fraction = re.fullmatch(r"(\d{1,3})/([1-9]\d{0,2})", text)
    return int(fraction[1]) / int(fraction[2]) if fraction else number(text)


def _number_or_auto(text: str) -> float | str:
    return text if text == "auto" else number(text)


def _list(text: str) -> list[str]:
    return [text] if os.path.isfile(text) else [item.strip() for item in text.split(",")]  # noqa: PTH113


def _given(args: argparse.Namespace, kind: Any) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}
