"""Make a sampling pattern, and measure how it aliases.

The peak side lobe is the strongest false copy that the pattern makes of one
bright point. Near 1, no method can tell the copy from the point; the lower it
is, the more the aliasing looks like noise that sparsity can remove.

examples:
  csimage mask poisson --accel 6 --center 24 -o mask.npy --figure mask.png
  csimage mask lines --like scan.h5 -o mask.cfl
  csimage mask --trajectory golden --spokes 34 -o spokes.npy --figure spokes.png"""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage import checks, data, masks, trajectories
from csimage.cli import flags, outputs, printing, report
from csimage.data import limits
from csimage.data.atomic import files_of
from csimage.errors import InputError, Remark
from csimage.figures.words import shortened
from csimage.imaging.coupling import frame_of
from csimage.imaging.options import Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume
from csimage.jobs import records

_SHAPE = (256, 256)


def declare(parser: argparse.ArgumentParser) -> None:
    text = f"{', '.join(masks.KINDS)} (default: random); or a mask file or a scan off the grid to examine"
    parser.add_argument("mask", metavar="KIND|FILE", nargs="?", help=text)
    group = parser.add_argument_group("pattern")
    size = group.add_mutually_exclusive_group()
    size.add_argument("--shape", type=flags.size, metavar="YxX", help="rows and columns (default: 256x256)")
    size.add_argument("--like", metavar="INPUT", help="take the shape from this file's k-space")
    group.add_argument("--frames", type=flags.whole, metavar="N", help="make a pattern for each of N frames")
    text = "make coordinates off the grid, in place of a mask: %(choices)s"
    group.add_argument("--trajectory", choices=trajectories.KINDS, metavar="KIND", help=text)
    flags.declare_pattern(group)
    outputs.declare(
        parser,
        output=f"write the mask: {', '.join(data.WRITABLE_SUFFIXES)}; or the trajectory: .npy",
        figure="draw the pattern and its point-spread function",
    )


def command(args: argparse.Namespace) -> None:
    file = flags.mask_file(args.mask)
    source = None if file is None else _off_grid(file)
    shape, inputs = (source.plane, list(source.files)) if source else _size(args, file)
    outputs.check(
        args, inputs=inputs, suffixes=[".npy"] if source or args.trajectory else data.WRITABLE_SUFFIXES
    )
    name, asked = args.mask, None
    if file is None:
        given = {option.name: getattr(args, option.name, None) for option in fields(Sampling)}
        sampling = Sampling(**{option: value for option, value in given.items() if value is not None})
        name = sampling.trajectory or sampling.mask_for(of_image=True)
        asked = {option: getattr(sampling, option) for option in ("seed", *flags.PATTERN_OPTIONS)}
        asked["acceleration"] = sampling.rate
        with report.announcing_compilation():
            scan = sampling.apply(_blank(shape, args.frames), Options())
    else:
        flags.refuse_pattern_flags(args, "trajectory", "frames")
        scan = source[len(source) // 2] if source else _masked(data.load_mask(file, shape))

    plane = frame_of(scan, 0) if scan.image_axes.startswith("t") else scan
    samples, side_lobe = scan.acquisition.count, masks.peak_side_lobe(plane.mask)
    facts = {"mask": name, "shape": scan.acquisition.frame_shape, "frames": scan.frames, "samples": samples}
    facts |= {"acceleration": scan.acceleration, **records.trajectory(scan, source, args.trajectory)}
    kind = "mask" if scan.trajectory is None else "trajectory"
    size = checks.size_text(scan.mask.shape)
    summary = f"{kind}, {size}: {report.sampling(facts, is_full=scan.is_full)}"
    if args.output is not None:
        data.save(args.output, scan.mask if scan.trajectory is None else scan.trajectory, force=args.force)
    if args.figure is not None:
        heading = f"{shortened(Path(name).name, 24)} {summary}"
        _draw(plane, heading + "; frame 0" * (scan.frames > 1), args.figure)

    if args.json:
        written = {"output": args.output, "figure": args.figure}
        printing.print_json("mask", facts | {"peak_side_lobe": side_lobe, "sampling": asked} | written)
    else:
        printing.say(f"{name} {summary}")
        printing.say(f"Samples: {samples:,}" + f" of {scan.mask.size:,}" * (scan.trajectory is None))
        printing.say(f"Peak side lobe: {side_lobe:.3f}{'' if plane.mask.all() else _verdict(side_lobe)}")
    outputs.tell(args, f"add -o {kind}.npy for the {kind}, or --figure {kind}.png to see it")


def _off_grid(file: Path) -> Volume | None:
    """The scan in a file, if it has a trajectory."""
    try:
        volume = data.open_volume(file)
    except InputError:
        return None  # it is then read as a mask, and any fault is reported in those terms
    return volume if volume.off_grid else None


def _size(args: argparse.Namespace, file: Path | None) -> tuple[tuple[int, ...], list[Path]]:
    """The pattern's shape, and the files that are read."""
    inputs = [] if file is None else list(files_of(file))
    if args.like is not None:
        volume = data.open_volume(args.like)
        return volume.plane, [*inputs, *volume.files]
    if args.shape is None and file is not None:
        frames = data.open_volume(file, domain="image")
        return (len(frames), *frames.plane) if len(frames) > 1 else frames.plane, inputs
    shape = (args.shape,) * 2 if isinstance(args.shape, int) else args.shape or _SHAPE
    if len(shape) != 2:
        raise InputError(Remark("a pattern has rows and columns", "give a series {}", option="frames"))
    return shape, inputs


def _blank(shape: Any, frames: int | None) -> Scan:
    """A full scan of nothing, for a Sampling to act on."""
    count = 1 if frames is None else checks.whole_number("frames", frames, 1)
    limits.check_plane(shape)
    limits.check_at_once((count, *shape))
    return replace(_masked(np.ones(shape if frames is None else (count, *shape), bool)), simulated=True)


def _masked(mask: np.ndarray) -> Scan:
    return Scan.from_kspace(mask.astype(np.complex64), mask, axes="tyx"[-mask.ndim :])


def _draw(plane: Scan, title: str, path: Path) -> None:
    from csimage.figures.output import save_figure
    from csimage.figures.pattern import pattern_figure

    points = plane.trajectory
    readouts = None if points is None else points.reshape(-1, *points.shape[-2:])[..., -2:]
    mask = plane.mask.reshape(-1, *plane.mask.shape[-2:]).max(axis=0)
    save_figure(pattern_figure(mask, title=title, trajectory=readouts), path)


def _verdict(side_lobe: float) -> str:
    if side_lobe > 0.9:
        return " (coherent aliasing: with one coil, no method can undo it)"
    return (
        " (strong aliasing: expect ghosts)"
        if side_lobe > 0.5
        else " (incoherent aliasing, as sparsity needs)"
    )
