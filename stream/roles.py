"""What a channel measures, as far as its label, type and unit tell."""

import re
from typing import NamedTuple

from .model import Channel, StreamSpec
from .units import canonical

#: Each role, and the `type` that its channels carry in LSL and XDF.
ROLE_TYPES = {
    "ecg": "ECG",
    "ecg2": "ECG",
    "resp": "Respiration",
    "eda": "EDA",
    "temp": "Temperature",
    "room_temp": "Temperature",
    "dial": "Rating",
    "hr": "HeartRate",
    "ibi": "BeatInterval",
    "eeg": "EEG",
    "marker": "Markers",
}

# Earlier patterns win, so that "room temp" is not a finger and "ECG rate" is not an ECG.
_WORDS = {
    "": r"resp\w* rate|breath\w* rate|accel\w*|emg|eog|ppg|pleth|spo2",
    "room_temp": r"(room|ambient|air) ?temp\w*",
    "ibi": r"ibi|rri?|r r|nn|rr ?intervals?|beat ?intervals?",
    "hr": r"hr|heart ?rate|pulse rate|e[ck]g rate|bpm",
    "ecg": r"e[ck]g|electrocardiogra\w+|cardiac|ml ?i{1,3}|lead i{1,3}",
    "resp": r"resp|rsp|respirat\w+|belt|breath\w*|pzt|rip|thorax|abdomen",
    "eda": r"eda|gsr|scl?|skin ?conductance|electrodermal\w*|conductance",
    "temp": r"skt|temp|temperature|tmp|ntc|thermistor",
    "dial": r"dial|rating|slider",
    "eeg": r"eeg",
    "marker": r"markers?|trigger|trig|stim|photosensor|photodiode",
}
_LEADS = re.compile(r"i{1,3}|av[rlf]|v[1-6]?|mv[1-6]|cm[1-5]")
_ELECTRODES = re.compile(r"(fp|af|f|fc|ft|c|cp|t|tp|p|po|o|i)(z|\d{1,2})")
_DERIVED = re.compile(r"\b(filter\w*|different\w*|deriv\w*|phasic|tonic|smooth\w*|calc\w*)\b")
_UNIT_ROLES = {"µS": "eda", "°C": "temp", "°F": "temp"}


class Guess(NamedTuple):
    """Among channels of one role, the highest `rank` is taken, for the `reason` given."""

    role: str
    rank: int
    reason: str


def guess_role(channel: Channel, spec: StreamSpec | None = None) -> Guess | None:
    if spec and spec.is_text:
        return Guess("marker", 5, "it holds text")
    bare = channel.label.strip(" .").lower()
    words = _words(channel.label)
    named, typed = _role_in(words), _role_in(_words(channel.type))
    if typed and (typed, named) != ("temp", "room_temp"):
        guess = Guess(typed, 5, f"its type is {channel.type}")
    elif named:
        guess = Guess(named, 4, "of its name")
    elif "" in (named, typed):
        return None
    elif _LEADS.fullmatch(bare):
        guess = Guess("ecg", 3, "it is named like an ECG lead")
    elif role := _UNIT_ROLES.get(canonical(channel.unit)):
        guess = Guess(role, 2, f"its unit is {channel.unit}")
    elif spec and not channel.type and (role := _role_in(_words(spec.type))):
        guess = Guess(role, 2, f"its stream's type is {spec.type}")
    elif _ELECTRODES.fullmatch(bare) and channel.type != "Digital":
        guess = Guess("eeg", 1, "it is named like an EEG site")
    else:
        return None
    if _DERIVED.search(words):
        return Guess(guess.role, -1, "it is the only one, though its name says it is derived")
    if guess.role == "ecg" and re.search(r"\b(ml)?ii\b", words):
        return Guess("ecg", guess.rank + 1, "lead II shows the R wave best")
    if guess.role == "eda" and re.search(r"\b(hand|palm|finger)\b", words):
        return Guess("eda", guess.rank + 1, "it is on the hand")
    return guess


def _words(text: str) -> str:
    """Lower-case words, so that "EDA100C", "hand_GSR" and "Resp1" all show their names."""
    return " ".join(re.findall(r"spo2|[^\W\d_]+|\d+", text.lower()))


def _role_in(words: str) -> str | None:
    """The role that the words name; "" if they name something else that we know."""
    for role, pattern in _WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return role
    return None
