"""What the name of a dimension, an array or a column says about it."""

import re

USUAL_NAMES = ("field", "velocity")
_WORDS = r"(?:dim|coord(?:inate)?s?|pos(?:ition)?|grid|axis)"
_EXACT = {
    letter: rf"(?:n|{_WORDS}[-_ .:]*)?{letter}(?:[-_ .]*{_WORDS})?|points[_ :]{number}"
    for number, letter in enumerate("xyz")
} | {"t": rf"(?:t|times?|frames?|steps?)(?:[-_ .]*{_WORDS})?"}
# These could also name data, as x_velocity does. Longitude is x, as in the CF conventions.
_LIKELY = {
    "x": r"x(?:[a-x]|vals?|values|vec|points)?|r?lon(?:gitude)?",
    "y": r"y(?:[a-wy]|vals?|values|vec|points)?|r?lat(?:itude)?",
    "z": r"z(?:[a-wz]|vals?|values|vec|points)?|depth|height|altitude|lev(?:el)?",
    "t": r"t(?:[st]|vals?|values|vec|span)?|(?:\w+_)?time\w*|snapshots?",
}


def plain(name: str) -> str:
    """The name in lower case, and without a unit as in "u (m/s)", "u [V]" or "u/V"."""
    return re.split(r"(?<=.)[(\[{/]", name.strip())[0].strip().casefold()


def exact_axis(name: str) -> str:
    """x, y, z or t for a name that can only mean that axis, and otherwise nothing."""
    return next((axis for axis, form in _EXACT.items() if re.fullmatch(form, plain(name))), "")


def likely_axis(name: str) -> str:
    """The axis that the name means, provided that it is the name of a coordinate."""
    forms = {axis: f"(?:{form})(?:[^a-z].*)?" for axis, form in _LIKELY.items()}
    likely = (axis for axis, form in forms.items() if re.fullmatch(form, plain(name)))
    return exact_axis(name) or next(likely, "")


def counted(names: list[str]) -> list[int] | None:
    """Each name's index, if the names count like dim_0, dim_1 (in any order) or like i, j."""
    if all(len(name) == 1 for name in names):
        places = [ord(name) - ord(names[0]) for name in names]
        return places if places == list(range(len(names))) else None
    found = [match for name in names if (match := re.fullmatch(r"(\D*)(\d{1,9})", plain(name)))]
    places = [int(match[2]) - min(int(each[2]) for each in found) for match in found]
    alike = len({match[1] for match in found}) == 1
    return places if alike and sorted(places) == list(range(len(names))) else None
