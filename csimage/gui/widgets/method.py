"""The controls of the reconstruction."""

from functools import partial

from PyQt6.QtWidgets import QCheckBox, QWidget

from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.scene import Scene
from csimage.gui.model.session import Session
from csimage.gui.model.setup import Setup
from csimage.gui.widgets.inputs import Choice, column, explain, labelled
from csimage.gui.widgets.number import Number
from csimage.imaging.options import USED_BY, Options

_WAVELETS = ("haar", "db2", "db3", "db4", "db6", "db8", "sym4", "sym6", "sym8", "coif1", "coif2", "coif3")
_RARE = ("levels", "tol", "max_iter", "real", "open_time")


class MethodControls(QWidget):
    """One control for each field of the Options; `numbers` has the sliders by that field's name."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.method = Choice(
            "Method",
            "Of all the images that fit the samples, min-ℓ1 takes the one with the sparsest wavelets and "
            "min-TV the one with the fewest edges. Auto makes the best image it can, with nothing to tune.",
        )
        self.wavelet = Choice(
            "Wavelet",
            "The building blocks that the image should need few of. Haar suits flat areas; higher numbers "
            "are smoother.",
            {name: name for name in _WAVELETS},
        )
        self.fit = Choice("Data fit", "How closely the image must agree with the samples.")
        self.real = QCheckBox("The image is real")
        explain(self.real, "Real image", "The image has no phase, which halves the unknowns. Rare in MRI.")
        self.couple, self.open_time = QCheckBox("Solve together"), QCheckBox("The series does not loop")
        explain(
            self.couple, "Solve together", "Solve the frames, or the planes of a 3-D scan, as one problem."
        )
        explain(self.open_time, "No loop", "Leave out the difference between the last frame and the first.")
        self._switches = {"couple": self.couple, "real": self.real, "open_time": self.open_time}
        in_time = (
            "How much few changes from frame to frame count against few edges. At 0 each frame is alone."
        )
        epsilon = "How far the image may stray from the samples, in the data's units. Match it to the noise."
        lam = "How much sparsity counts against fitting the samples, in the data's units. More is smoother."
        strength = "Above 1 removes more noise and aliasing; below 1 keeps more fine detail."
        weight = "How much few edges count against few wavelets."
        levels = "How many times the wavelet transform halves the image."
        tol = "The solver stops once the duality gap is this small."
        self.numbers = {
            "epsilon": Number("Misfit ε", epsilon, 1e-3, 1, log=True),
            "lam": Number("Weight λ", lam, 1e-3, 1, log=True),
            "tv_weight": Number("TV weight", weight, 0.01, 100, log=True),
            "time_weight": Number("Time weight", in_time, 0.01, 100, log=True),
            "strength": Number("Strength", strength, 0.1, 10, log=True),
            "levels": Number("Levels", levels, 1, 8, whole=True, blank="auto"),
            "tol": Number("Tolerance", tol, 1e-6, 0.1, log=True),
            "max_iter": Number(
                "Most iterations", "The solver gives up after so many.", 1, 1e5, whole=True, log=True
            ),
        }
        self._fit_row = labelled("Data fit", self.fit)
        self._rows = {"wavelet": labelled("Wavelet", self.wavelet), **self.numbers, **self._switches}
        wavelet_row, *others = self._rows.values()
        column(self, [labelled("Method", self.method), wavelet_row, self._fit_row, *others])
        signals = {"method": self.method.chosen, "wavelet": self.wavelet.chosen}
        signals |= {name: switch.clicked for name, switch in self._switches.items()}
        for name, signal in {**signals, **{name: n.changed for name, n in self.numbers.items()}}.items():
            signal.connect(partial(lambda name, value: session.change_options(**{name: value}), name))
        self.fit.chosen.connect(self._choose_fit)

    def show_setup(self, setup: Setup, scene: Scene, more: bool) -> None:
        """Show the controls that the method reads. A rare one stays in sight once it has been changed."""
        options, selection = setup.rows()[-1][-1].options, scene.selection
        names = {
            key: name for key, name in METHOD_NAMES.items() if key != "l2" or setup.comparison != "patterns"
        }
        self.method.show_value(options.method, names)
        self.wavelet.show_value(options.wavelet)
        for name, switch in self._switches.items():
            switch.setChecked(bool(getattr(options, name)))
        in_time = scene.selection.scan.frames > 1
        applies = {"couple": options.couple is not None, "time_weight": in_time, "open_time": in_time}
        # With many coils no image fits exactly, and the default is already the noise.
        fits = {"default": "Exact", "noise": "Within the noise"}
        fits = fits if scene.main.scan.coils == 1 else {"default": fits["noise"]}
        fit = _fit_of(options)
        self.fit.show_value(
            "default" if fit == "noise" and fit not in fits else fit,
            {**fits, "epsilon": "Within ε", "lam": "Weighted by λ"},
        )
        self._fit_row.setVisible("lam" in USED_BY[options.method])
        self.numbers["epsilon"].set_range(1e-4 * selection.norm, 0.5 * selection.norm)
        self.numbers["lam"].set_range(1e-4 * selection.peak, 0.5 * selection.peak)
        for name, widget in self._rows.items():
            value = getattr(options, name)
            wanted = applies.get(name, True) and (
                name not in _RARE or more or value != getattr(Options, name)
            )
            shown = name == fit if name in ("epsilon", "lam") else name in USED_BY[options.method] and wanted
            widget.setVisible(shown)
            if shown and isinstance(widget, Number):
                widget.show_value(value)

    def _choose_fit(self, fit: str) -> None:
        scene, setup = self._session.scene, self._session.setup
        if scene is None or setup is None or fit == _fit_of(setup.job.options):
            return
        epsilon = {"noise": "auto", "epsilon": float(f"{0.02 * scene.selection.norm:.2g}")}.get(fit)
        lam = float(f"{0.005 * scene.selection.peak:.2g}") if fit == "lam" else None
        self._session.change_options(epsilon=epsilon, lam=lam)


def _fit_of(options: Options) -> str:
    if options.lam is not None:
        return "lam"
    return {None: "default", "auto": "noise"}.get(options.epsilon, "epsilon")  # type: ignore[arg-type]
