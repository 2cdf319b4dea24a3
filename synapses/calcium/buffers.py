"""The `buffers:` block: what binds calcium in the terminal.

Chamberland et al. 2018 name the three buffers. Their constants here come from other sources, as
the paper's supplement was not available.
"""

from typing import Any

from ...settings import ASSUMED, LITERATURE, Settings, setting

TIMOFEEVA = f"{ASSUMED}: after Timofeeva & Volynski 2015, unconfirmed"
_CALBINDIN = f"{LITERATURE}: Nagerl et al. 2000, as other models quote it"
_CALMODULIN = f"{LITERATURE}: Faas et al. 2011, as other models quote it"


def amount_setting(default: float, what: str, source: str) -> Any:
    """A concentration in µM."""
    return setting(default, what, source, ge=0, le=1e5)


def on_setting(default: float, what: str, source: str) -> Any:
    """A binding rate of one site, per µM and ms."""
    return setting(default, f"Binding rate of {what}.", source, gt=0, le=1e3)


def off_setting(default: float, what: str, source: str) -> Any:
    """An unbinding rate of one site, per ms."""
    return setting(default, f"Unbinding rate of {what}.", source, gt=0, le=1e4)


def _diffusion(default: float, what: str, source: str) -> Any:
    return setting(default, f"Diffusion coefficient of {what}.", source, ge=0, le=2)


class OneSiteBuffer(Settings):
    """A further buffer, such as EGTA. The defaults are a fast one of high affinity, like BAPTA."""

    micromolar: float = amount_setting(300.0, "Concentration of its sites.", ASSUMED)
    on_per_micromolar_ms: float = on_setting(0.4, "a site", ASSUMED)
    off_per_ms: float = off_setting(0.088, "a site", ASSUMED)
    diffusion_um2_per_ms: float = _diffusion(0.22, "the buffer", ASSUMED)


class Buffers(Settings):
    """ATP, calbindin, and calmodulin's kinetics. Rates are those of one site."""

    atp_micromolar: float = amount_setting(58.0, "ATP that is free of magnesium.", TIMOFEEVA)
    atp_on_per_micromolar_ms: float = on_setting(0.5, "ATP", TIMOFEEVA)
    atp_off_per_ms: float = off_setting(100.0, "ATP", TIMOFEEVA)
    atp_diffusion_um2_per_ms: float = _diffusion(0.22, "ATP", TIMOFEEVA)

    calbindin_micromolar: float = amount_setting(
        40.0, "Calbindin, with two fast and two slow sites.", f"{LITERATURE}: Muller et al. 2005"
    )
    fast_on_per_micromolar_ms: float = on_setting(0.087, "calbindin's fast sites", _CALBINDIN)
    fast_off_per_ms: float = off_setting(0.0358, "calbindin's fast sites", _CALBINDIN)
    slow_on_per_micromolar_ms: float = on_setting(0.011, "calbindin's slow sites", _CALBINDIN)
    slow_off_per_ms: float = off_setting(0.0026, "calbindin's slow sites", _CALBINDIN)
    calbindin_diffusion_um2_per_ms: float = _diffusion(0.02, "calbindin", TIMOFEEVA)

    n1_on_per_micromolar_ms: float = on_setting(0.77, "the N lobe's first ion", _CALMODULIN)
    n1_off_per_ms: float = off_setting(160.0, "the N lobe's first ion", _CALMODULIN)
    n2_on_per_micromolar_ms: float = on_setting(32.0, "the N lobe's second ion", _CALMODULIN)
    n2_off_per_ms: float = off_setting(22.0, "the N lobe's second ion", _CALMODULIN)
    c1_on_per_micromolar_ms: float = on_setting(0.084, "the C lobe's first ion", _CALMODULIN)
    c1_off_per_ms: float = off_setting(2.6, "the C lobe's first ion", _CALMODULIN)
    c2_on_per_micromolar_ms: float = on_setting(0.025, "the C lobe's second ion", _CALMODULIN)
    c2_off_per_ms: float = off_setting(0.0065, "the C lobe's second ion", _CALMODULIN)
    calmodulin_diffusion_um2_per_ms: float = _diffusion(0.02, "calmodulin", TIMOFEEVA)

    added: tuple[OneSiteBuffer, ...] = setting(
        (),
        "Further buffers, each {micromolar, on_per_micromolar_ms, off_per_ms, "
        "diffusion_um2_per_ms}.",
        max_length=4,
    )
