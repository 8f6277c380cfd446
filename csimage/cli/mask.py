"""Make a sampling pattern, and measure how it aliases.

The peak side lobe is the strongest false copy that the pattern makes of one
bright point. Near 1, no method can tell the copy from the point; the lower it
is, the more the aliasing looks like noise that sparsity can remove.

examples:
  csimage mask poisson --accel 6 --center 24 -o mask.npy --figure mask.png
  csimage mask lines --like scan.h5 -o mask.cfl"""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

from csimage import checks, data, masks
from csimage.cli import flags, outputs, printing, report
from csimage.data import limits
from csimage.data.atomic import files_of
from csimage.figures.words import rate
from csimage.imaging.sampling import DEFAULT_ACCELERATION, DEFAULT_MASK

_SHAPE = (256, 256)
_PATTERN_DEFAULTS: dict[str, Any] = {"acceleration": DEFAULT_ACCELERATION, "seed": 0, "center": None}


def declare(parser: argparse.ArgumentParser) -> None:
    text = f"{', '.join(masks.KINDS)}, or a mask file to examine (default: random)"
    parser.add_argument("mask", metavar="KIND|FILE", nargs="?", default=DEFAULT_MASK, help=text)
    group = parser.add_argument_group("pattern")
    size = group.add_mutually_exclusive_group()
    size.add_argument("--shape", type=_shape, metavar="YxX", help="rows and columns (default: 256x256)")
    size.add_argument("--like", metavar="INPUT", help="take the shape from this file's k-space")
    flags.declare_pattern(group)
    outputs.declare(
        parser,
        output=f"write the mask: {', '.join(data.WRITABLE_SUFFIXES)}",
        figure="draw the mask and its point-spread function",
    )


def command(args: argparse.Namespace) -> None:
    file = flags.mask_file(args.mask)
    shape, inputs = _size(args, file)
    outputs.check(args, inputs=inputs, suffixes=data.WRITABLE_SUFFIXES)
    asked = None
    if file is None:
        given = {name: getattr(args, name) for name in _PATTERN_DEFAULTS}
        asked = _PATTERN_DEFAULTS | {name: value for name, value in given.items() if value is not None}
        with report.announcing_compilation():
            mask = masks.make(args.mask, shape, **asked)
    else:
        flags.refuse_pattern_flags(args)
        mask = data.load_mask(file, shape)

    samples = int(np.count_nonzero(mask))
    acceleration, side_lobe = mask.size / samples, masks.peak_side_lobe(mask)
    summary = (
        f"{args.mask} mask, {checks.size_text(shape)}: {rate(acceleration, is_full=samples == mask.size)}"
    )
    if args.output is not None:
        data.save(args.output, mask, force=args.force)
    if args.figure is not None:
        from csimage.figures.output import save_figure
        from csimage.figures.pattern import pattern_figure

        save_figure(pattern_figure(mask, title=summary), args.figure)

    if args.json:
        facts = {"mask": args.mask, "shape": shape, "samples": samples, "acceleration": acceleration}
        written = {"output": args.output, "figure": args.figure}
        printing.print_json("mask", facts | {"peak_side_lobe": side_lobe, "sampling": asked} | written)
    else:
        printing.say(summary)
        printing.say(f"Samples: {samples:,} of {mask.size:,}")
        printing.say(f"Peak side lobe: {side_lobe:.3f}{_verdict(side_lobe) if samples < mask.size else ''}")
    outputs.tell(args, "add -o mask.npy for the mask, or --figure mask.png to see it")


def _size(args: argparse.Namespace, file: Path | None) -> tuple[tuple[int, int], list[Path]]:
    """The mask's shape, and the files that are read."""
    inputs = [] if file is None else list(files_of(file))
    if args.like is not None:
        volume = data.open_volume(args.like)
        return volume.plane, [*inputs, *volume.files]
    if args.shape is None and file is not None:
        return data.open_volume(file, domain="image").plane, inputs
    limits.check_plane(args.shape or _SHAPE, 1)
    return args.shape or _SHAPE, inputs


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"0*([1-9]\d{0,8})(?:\s*[x×, ]\s*0*([1-9]\d{0,8}))?", text.strip().lower(), re.ASCII)
    if match is None:
        raise argparse.ArgumentTypeError(f"expected rows and columns, as in 256x192, not {text!r}")
    return int(match[1]), int(match[2] or match[1])


def _verdict(side_lobe: float) -> str:
    if side_lobe > 0.9:
        return " (coherent aliasing: with one coil, no method can undo it)"
    return (
        " (strong aliasing: expect ghosts)"
        if side_lobe > 0.5
        else " (incoherent aliasing, as sparsity needs)"
    )
