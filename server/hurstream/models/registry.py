"""Every model by name, and the parsing of specs."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from hurstream.models.arrivals.load import Load
from hurstream.models.arrivals.pareto import Pareto
from hurstream.models.arrivals.poisson import Poisson
from hurstream.models.arrivals.sfrp import Sfrp
from hurstream.models.arrivals.trains import PacketTrains
from hurstream.models.arrivals.weibull import Weibull
from hurstream.models.cascades.cascade import Cascade
from hurstream.models.contract.declared import is_absent
from hurstream.models.contract.keys import SpecError, shown, suggestion
from hurstream.models.contract.model import Model
from hurstream.models.contract.spec import SPEC_VERSION, Spec
from hurstream.models.fitted.replay import Replay
from hurstream.models.fitted.twin import TwinModel
from hurstream.models.gaussian.farima import Farima
from hurstream.models.gaussian.fft import Fft
from hurstream.models.gaussian.fgn import Fgn
from hurstream.models.gaussian.fgn_dw import FgnDw
from hurstream.models.gaussian.rmd import Rmd
from hurstream.models.gaussian.sap import Sap
from hurstream.models.gaussian.sra import Sra
from hurstream.models.gaussian.srp_fgn import SrpFgn
from hurstream.models.sources.fbndp import Fbndp
from hurstream.models.sources.mgip import Mgip
from hurstream.models.sources.onoff import OnOff
from hurstream.models.sources.pmpp import Pmpp

MODELS: dict[str, type[Model]] = {
    "fgn": Fgn,
    "srp-fgn": SrpFgn,
    "sap": Sap,
    "mgip": Mgip,
    "onoff": OnOff,
    "fbndp": Fbndp,
    "pmpp": Pmpp,
    "sfrp": Sfrp,
    "packet-trains": PacketTrains,
    "pareto": Pareto,
    "weibull": Weibull,
    "poisson": Poisson,
    "fft": Fft,
    "farima": Farima,
    "fgn-dw": FgnDw,
    "rmd": Rmd,
    "sra": Sra,
    "cascade": Cascade,
    "twin": TwinModel,
    "replay": Replay,
    "load": Load,
}
_DEFAULT_MODEL = "fgn"


def parse_spec(spec: Mapping[str, Any] | Spec) -> Spec:
    """Validate a spec and fill in its defaults, drawing a seed if it has none.

    Raises `SpecError`, which names the key at fault and what it may hold.
    """
    return parse_model(spec)


def parse_model(spec: Mapping[str, Any] | Spec) -> Model:
    if isinstance(spec, Model):
        return spec
    if not isinstance(spec, Mapping):
        raise SpecError("spec", f'a spec is a mapping like {{"model": "fgn"}}, not {shown(spec)}')
    keys = {name: value for name, value in spec.items() if not is_absent(value)}
    _check_version(keys.get("version"))
    name = keys.setdefault("model", _DEFAULT_MODEL)
    if not isinstance(name, str) or name not in MODELS:
        raise SpecError("model", f"unknown model {shown(name)}; {suggestion(name, MODELS)}")
    model = MODELS[name]
    for key in keys:
        if key not in model.model_fields:
            raise _unknown_key(key, name)
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] != "missing":
            raise first["ctx"]["error"] from None
        field = str(first["loc"][0])
        limits, kind = model.declared_keys()[field]
        problem = f"{name} needs {field}, {limits.range_text(kind)}"
        if model.fitted:
            problem = (
                f"{name} needs {field}, made from a trace: write a spec with `hurstream fit TRACE "
                f"--model {name} -o {name}.json`, and give it with --spec"
            )
        raise SpecError(field, problem) from None


def with_mean_changes(spec: Spec, changes: Iterable[tuple[int, float]]) -> Model:
    """The spec with these offsets and means as its changes. Its tables are not read again."""
    listed = [{"offset": offset, "mean": mean} for offset, mean in changes]
    # Noise may have any mean, so this checks each change alone.
    checked = parse_model({"mean_changes": listed}).mean_changes
    model = parse_model(spec).model_copy(update={"mean_changes": checked})
    model.check_shaping()
    return model


def _check_version(version: object) -> None:
    """A newer spec may have any keys, so this comes before them."""
    if isinstance(version, int) and version > SPEC_VERSION:
        raise SpecError(
            "version",
            f"this spec has version {shown(version)}, and this Hurstream reads up to version "
            f"{SPEC_VERSION}; upgrade Hurstream",
        )


def _unknown_key(key: object, name: str) -> SpecError:
    owners = [other for other, model in MODELS.items() if key in model.model_fields]
    hint = suggestion(key, filter(MODELS[name].takes, MODELS[name].model_fields))
    if owners:
        hint = f"it belongs to {', '.join(owners)}; {hint}"
    field = key[:64] if isinstance(key, str) else shown(key)
    return SpecError(field, f"{name} has no key {shown(key)}; {hint}")
