"""The flags that several commands share, and the job that they describe."""

import argparse
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from csimage.errors import InputError
from csimage.imaging.options import METHODS, SOLVERS, Options
from csimage.imaging.simulation import Sampling
from csimage.jobs.job import Job
from csimage.jobs.reading import Reading
from csimage.masks import KINDS

INPUT_HELP = "a file, a DICOM folder, or sample:brain, sample:phantom or sample:camera"
SLICES_HELP = "which slices, counting from 0: 3, 2:8 or 0,4,9 (default: all)"


def declare_reading(parser: argparse.ArgumentParser, *, slices: str | None = SLICES_HELP) -> None:
    """Add the flags that settle how the input is read. `slices` is the help of --slice, if it is wanted."""
    add = parser.add_argument_group(
        "reading the input", "Worked out from the file unless given."
    ).add_argument
    add("--domain", choices=("image", "kspace"), metavar="image|kspace", help="what an array holds")
    add("--axes", metavar="cyx", help="a letter for each axis: c coil, s slice, y, x, and z in 3-D k-space")
    add("--var", metavar="NAME", help="the variable to read from a MAT, .npz or HDF5 file")
    add("--series", metavar="N", help="the DICOM series, or the measurement in a raw file")
    parser.set_defaults(slice=None)
    if slices:
        add("--slice", metavar="N", help=slices)


def declare_sampling(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add the flags that undersample the input. With `several`, --mask takes a list."""
    group = parser.add_argument_group("simulated sampling")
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
    add("--sparsify", type=number, metavar="F", help="first keep only this fraction of an image's wavelets")


def declare_pattern(group: Any) -> None:
    """Add the flags that shape a sampling pattern."""
    add = group.add_argument
    add("--accel", dest="acceleration", type=number, metavar="R", help="keep 1 sample in R (default: 4)")
    add("--seed", type=whole, metavar="N", help="the seed of all that is random (default: 0)")
    add("--center", type=whole, metavar="N", help="sample the middle N×N block, or N lines, in full")


def declare_method(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add the flags of the reconstruction itself. With `several`, --method takes a list."""
    add = parser.add_argument_group("method").add_argument
    if several:
        text = f"a list of {', '.join(METHODS)} (default: l2,l1,tv)"
        add("--method", action="extend", type=_list, metavar="A,B", help=text)
    else:
        text = (
            "auto (the default): the best image, with nothing to tune; l2: zero filling; "
            "l1, tv, l1+tv: least wavelet ℓ1 norm, total variation or both, with a proven gap"
        )
        add("--method", metavar="M", help=text)
    add(
        "--strength",
        type=number,
        metavar="S",
        help="for auto: above 1 smooths more, below 1 less (default: 1)",
    )
    add("--real", action="store_true", default=None, help="the image is known to be real")
    add("--maps", metavar="FILE", help="coil sensitivities (default: estimated from the scan)")

    add = parser.add_argument_group("for the methods l1, tv and l1+tv").add_argument
    text = "the misfit allowed, in the data's units (default: 0 for one coil, else from the noise)"
    add("--epsilon", type=_number_or_auto, metavar="E|auto", help=text)
    add("--lambda", dest="lam", type=number, metavar="L", help="minimise ½ misfit² + L × penalty instead")
    add("--tv-weight", type=number, metavar="T", help=f"of TV in l1+tv (default: {Options.tv_weight:g})")
    add("--wavelet", metavar="W", help=f"haar, dbN, symN or coifN (default: {Options.wavelet})")
    add("--levels", type=whole, metavar="N", help="of the wavelet transform (default: to suit the size)")
    add("--tol", type=number, metavar="T", help=f"stop at this relative gap (default: {Options.tol:g})")
    add("--max-iter", type=whole, metavar="N", help=f"stop after N iterations (default: {Options.max_iter})")
    add("--solver", metavar="S", help=f"{', '.join(SOLVERS)} (default: {Options.solver})")


def declare_scheduler(parser: argparse.ArgumentParser) -> None:
    """Add --scheduler, which sends the slices to a cluster."""
    text = "spread the slices over the Dask cluster at this address, e.g. tcp://127.0.0.1:8786"
    parser.add_argument_group("cluster").add_argument("--scheduler", metavar="ADDRESS", help=text)


def reading(args: argparse.Namespace) -> Reading:
    """How the flags say to read the input."""
    return Reading(**_given(args, Reading))


def job(args: argparse.Namespace) -> Job:
    """The job that the flags ask for."""
    options, sampling = _given(args, Options), _given(args, Sampling)
    if args.sparsify is not None:
        options.setdefault("method", "l1")  # the one method that recovers a sparse image exactly
    file = mask_file(args.mask)
    if file is not None:
        del sampling["mask"]
        refuse_pattern_flags(args)
    return Job(
        reading=reading(args),
        sampling=Sampling(**sampling),
        options=Options(**options),
        mask_file=file,
        maps_file=None if args.maps is None else Path(args.maps),
    )


def mask_file(name: str | None) -> Path | None:
    """The file that a mask's name stands for; None if it is a kind."""
    if name is None or name in KINDS:
        return None
    found = next(filter(os.path.isfile, (name, f"{name}.cfl")), None)
    if found is None:
        raise InputError(f"mask {name!r} is neither a file nor a kind: choose from {', '.join(KINDS)}")
    return Path(found)


def refuse_pattern_flags(args: argparse.Namespace) -> None:
    """A mask from a file is used as it is, so a flag that would shape it is a mistake."""
    for flag, value in (("--accel", args.acceleration), ("--center", args.center)):
        if value is not None:
            raise InputError(f"a mask file sets the sampling by itself: leave out {flag}")


def number(text: str) -> float:
    """The type of a flag that takes a number."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number such as 4 or 0.05, not {text!r}") from None


def whole(text: str) -> int:
    """The type of a flag that takes an integer."""
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}") from None


def _number_or_auto(text: str) -> float | str:
    return text if text == "auto" else number(text)


def _list(text: str) -> list[str]:
    return [text] if Path(text).is_file() else [item.strip() for item in text.split(",")]


def _given(args: argparse.Namespace, kind: Any) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}
