"""The places in a scenario or an option where a plug-in may be named."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator
from pydantic_core import PydanticCustomError

from controller.site import Policy
from linkstack.profiles import Codec, Profile
from sdr_sim.plugins.guard import PluginName
from sdr_sim.plugins.registry import Kind, names_of

UNKNOWN = "unknown_plugin"
AnyProfile = Profile | PluginName
AnyPolicy = Policy | PluginName
_OURS: dict[Kind, Iterable[str]] = {Kind.POLICY: Policy, Kind.PROFILE: Profile}


def choices(kind: Kind) -> dict[str, Any]:
    """Ours and then the user's, by name."""
    ours = {str(one): one for one in _OURS.get(kind, ())}
    return ours | {name: PluginName.of(kind, name) for name in names_of(kind)}


def _reads(kind: Kind) -> PlainValidator:
    def read(written: Any) -> Any:
        known, word = choices(kind), str(written).strip().lower()
        if word not in known:
            raise PydanticCustomError(UNKNOWN, "no such name", {"known": list(known)})
        return known[word]

    return PlainValidator(read)


_WRITES = PlainSerializer(lambda name: str(name), return_type=str)
PolicyChoice = Annotated[AnyPolicy, _reads(Kind.POLICY), _WRITES]
ProfileChoice = Annotated[AnyProfile, _reads(Kind.PROFILE), _WRITES]
ControllerChoice = Annotated[PluginName, _reads(Kind.CONTROLLER), _WRITES]
StationChoice = Annotated[PluginName, _reads(Kind.STATION), _WRITES]
ChannelChoice = Annotated[PluginName, _reads(Kind.CHANNEL), _WRITES]


def codec_for(profile: AnyProfile, keys: Mapping[int, bytes] | None = None) -> Codec:
    if isinstance(profile, Profile):
        return Codec(profile, keys)
    codec: Any = profile.build(keys)
    codec.own.name = str(profile)
    return codec  # type: ignore[no-any-return]
