"""How extracellular calcium and acetylcholine scale release.

A release model holds the bath beside its own keys, which stay those of the reference calcium, and
applies it when it is asked for numbers. So stored settings are never scaled twice.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import model_validator

from ..settings import LITERATURE, Settings, setting

_BLUE_BRAIN = f"{LITERATURE}: Ecker et al. 2020; Romani et al. 2024"


class Bath(Settings):
    """The solution around the synapses."""

    calcium_millimolar: float | None = setting(
        None,
        "Extracellular calcium: about 1.2 in the animal, and 2 or more in most slices. Left out, "
        "release is as it was measured.",
        ge=0,
        le=20,
    )
    acetylcholine_micromolar: float | None = setting(
        None,
        "Acetylcholine, which lowers release. Its effect on the cell is left out.",
        ge=0,
        le=1e4,
    )

    @property
    def concentrations(self) -> dict[str, float]:
        """The keys that are set."""
        return {key: value for key, value in self if value is not None}

    def __bool__(self) -> bool:
        return bool(self.concentrations)

    def __str__(self) -> str:
        words = {
            "calcium_millimolar": "{:g} mM calcium",
            "acetylcholine_micromolar": "{:g} µM acetylcholine",
        }
        return " and ".join(words[key].format(value) for key, value in self.concentrations.items())


class BathCurves(Settings):
    """The Hill curves by which a bath scales release. A named connection brings its own."""

    calcium_half_millimolar: float | None = setting(
        None,
        "The calcium at which release, or the influx of calcium_sensor, is half its greatest.",
        ge=0.01,
        le=1000,
    )
    calcium_reference_millimolar: float | None = setting(
        None, "The calcium at which the model's other keys were measured.", ge=0.01, le=20
    )
    calcium_hill: float | None = setting(
        None,
        "The Hill coefficient of calcium. Left out: 4, or 1 for calcium_sensor.",
        _BLUE_BRAIN,
        gt=0,
        le=10,
    )
    acetylcholine_half_micromolar: float | None = setting(
        None, "The acetylcholine that halves release, or the influx.", ge=1e-6, le=1e6
    )
    acetylcholine_hill: float | None = setting(
        None, "The Hill coefficient of acetylcholine. Left out: 0.576.", _BLUE_BRAIN, gt=0, le=10
    )


def bath_setting() -> Any:
    """The `bath` key of an experiment, which then reaches all its release models."""
    return setting(Bath(), "Extracellular calcium and acetylcholine, which scale all release.")


class FollowsBath(Settings):
    """The keys of a release model that a bath can act on."""

    default_curves: ClassVar[Mapping[str, float]] = {"calcium_hill": 4, "acetylcholine_hill": 0.576}

    bath: Bath | None = setting(
        None, "The bath of this model alone. What the protocol's `bath` sets is copied here."
    )
    bath_curves: BathCurves | None = setting(
        None, "How the bath scales this model. Named connections and calcium_sensor have curves."
    )

    @model_validator(mode="after")
    def _can_follow_its_bath(self) -> Self:
        self.check_bath()
        return self

    def check_bath(self) -> None:
        """Refuse a bath that this model would have to ignore."""
        bath, curves = self.bath or Bath(), self._curves()
        calcium_keys = {"calcium_half_millimolar", "calcium_reference_millimolar"}
        if bath.calcium_millimolar is not None and not calcium_keys <= curves.keys():
            substance = "calcium"
            example = "calcium_half_millimolar: 2.79, calcium_reference_millimolar: 2"
        elif bath.acetylcholine_micromolar and "acetylcholine_half_micromolar" not in curves:
            substance, example = "acetylcholine", "acetylcholine_half_micromolar: 4.541"
        else:
            return
        raise ValueError(
            f"the bath sets {substance}, and this release model has no curve for it. Give its "
            f"constants, as in `bath_curves: {{{example}}}` (Blue Brain's for Schaffer synapses), "
            "or name a connection that has them: `hippsyn connections` lists those"
        )

    def _curves(self) -> dict[str, float]:
        constants = {key: value for key, value in self.bath_curves or () if value is not None}
        return {**self.default_curves, **constants}

    @property
    def bath_factor(self) -> float:
        """What the bath multiplies the release probability, or the calcium influx, by."""
        if self.bath is None:
            return 1.0
        curves, factor = self._curves(), 1.0
        if (calcium := self.bath.calcium_millimolar) is not None:
            half, hill = curves["calcium_half_millimolar"], curves["calcium_hill"]
            reference = curves["calcium_reference_millimolar"]
            factor = _hill(calcium, half, hill) / _hill(reference, half, hill)
        if acetylcholine := self.bath.acetylcholine_micromolar:
            half, hill = curves["acetylcholine_half_micromolar"], curves["acetylcholine_hill"]
            factor *= 1 - _hill(acetylcholine, half, hill)
        return factor

    @abstractmethod
    def with_bath_applied(self) -> Self:
        """The same synapse with no `bath`, and with the value that the bath gave its scaled key."""

    @abstractmethod
    def bath_notes(self, key: str) -> list[str]:
        """What the bath does to this model, whose block is `key`."""


def _hill(concentration: float, half: float, coefficient: float) -> float:
    return concentration**coefficient / (half**coefficient + concentration**coefficient)
