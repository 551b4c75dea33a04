"""What a column's name and unit say about its role."""

import re
import unicodedata

_BRACKETS = re.compile(r"[(\[{（]([^()\[\]{}（）]*)[)\]}）]")
_TIME_UNITS = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds sek sekunden secondes segundos secondi",
        "ms": "ms msec msecs millis millisec millisecond milliseconds",
        "us": "us μs usec usecs μsec micros microsec microsecond microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "days": "d day days",
    }.items()
    for word in words.split(" ")
}
_OTHER_UNITS = re.compile(
    r"[mμu]?g|g's|gal|[mcμu]?m(/s(ec)?(\^?2|/s)?| ?s\^?-[12])?|(in|ft)/s(\^?2)?|[mμ]?v|volts?|k?n"
    r"|k?pa|hz|counts?|lsb|%|-|(°|deg ?)?[cfk]|(deg|rad|°)(/s)?|[μu](e|ε|strain)|ts|rn|smp|avg"
    r"|units?|utc|hh:mm:ss\S*|dps|rpm|dbm|[μumn]t|gauss|hpa|mbar|km/h|[km]?w"
)
_WORDS = {
    "time": "time timestamp timestamps times datetime date epoch unix utc elapsed uptime clock "
    "zeit zeitstempel datum uhrzeit temps heure tiempo fecha hora tempo tijd tid czas aika cas "
    "zaman время 時間 時刻 时间 시간",
    "index": "index idx row rows record counter seq sequence packet unnamed scan frame",
    "magnitude": "absolute abs absolut absoluta absolue magnitude norm resultant total betrag "
    "modulus vm svm mag",
    "temperature": "temp temperature temperatur temperatura temperatuur tmp celsius degc degf "
    "температура 温度",
    "housekeeping": "battery batt vbat vbatt humidity rh rssi latitude longitude lat lon "
    "altitude status flag flags marker quality id comment comments year month doy jday hhmm "
    "remark remarks note notes wind",
}
_ROLE_OF_WORD = {word: role for role, words in _WORDS.items() for word in words.split(" ")}
_TIME_NAMES = re.compile(r"t|ts|x ?value|dt|delta t")
_INDEX_NAMES = re.compile(r"no|nr|num|number|(sample|point|line) (no|nr|num|number|count)")
_SIGNAL_WORDS = re.compile(r"acc\w*|vib\w*|[a]?[xyz]|ch|chan|channel|beschleunigung|velocity")
_ACCELERATION = re.compile(
    r"\b([xyz]?acc(el\w*|l|[xyz])?|aceler\w*|beschleunigung|vib\w*|ac? ?[xyz]|g f[xyz])\b"
    r"|(?<!角)加速度"
)
_ACCELERATION_UNITS = re.compile(r"[mμu]?g|g's|gal|[mc]?m(/s(ec)?(\^?2|/s)| ?s\^?-2)")
_QUANTITIES = {
    "rotation": r"[xyz]?gyr\w*|gy ?[xyz]|角速度\w*|angular|rot|rotation\w*|omega"
    r"|drehrate|dps|(deg|rad|°)/s(ec)?(\^?2)?",
    "angle": r"angles?|roll|pitch|yaw|heading|azimuth|euler|orientation|attitude|quat\w*"
    r"|q ?[wxyz]|角度\w*|deg|rad|°",
    "magnetometer": r"magn(?!itude)\w*|mag[xyz]|[xyz]mag|磁场\w*|compass|[μumn]t|gauss",
    "housekeeping": r"fps|vin|vcc|vdd|bat|supply|sat(ellite)?s|[hpv]dop|gps|lng|lux|crc|checksum"
    r"|cpu|mem(ory)?|heap|dbm|fifo|snr|accuracy|version"
    r"|wind dir\w*|(output|loop|sample|sampling) (hz|rate|freq\w*)",
}
_BESIDE_ACCELERATION = {
    "rotation": r"(g|w|as) ?[xyz]|[pqr]",
    "angle": r"q ?[0-3]|(incl\w*|tilt|neigung)( \w+)?|phi|theta|psi",
    "magnetometer": r"[mhb] ?[xyz]",
    "gravity": r"(.* )?grav(ity)? [xyz]",
    "housekeeping": r"lat|lon|alt|height|light|voltage|current|hz|fs|rate|freq\w*",
}
_CONDITIONS = re.compile(
    r"\b(rpm|drehzahl|wind(speed)?|gusts?|humid\w*|rh|\w*feuchte|rain\w*|precip\w*|snow|solar|"
    r"(ir)?radia(tion|nce)|tide|pegel|baro\w*|hpa|mbar|traffic|occupancy)\b"
)
_MAYBE_CONDITIONS = re.compile(r"\b(level|load|speed|pressure|power|flow|torque|kw)\b(?! \d)")
_RATE_NAMES = re.compile(r"(fs|sr|odr|rate|(samp\w*|data) ?(rate|freq|frequency))( hz)?")
_STEP_NAMES = re.compile(
    r"ts|(dt|delta( ?t| ?time)?|time delta|interval|(time|sample|sampling) ?(step|period|interval))"
    r"( [mun]?s)?"
)
_SPECTRA = re.compile(r"\b([pac]sd|fft|frf|spectr\w*|spektrum|coherence|pxx)\b")


def fold(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text)
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", plain).lower().strip()


def words_of(name: str) -> list[str]:
    """The words of a name outside its brackets: "accelX_raw (g)" has accel, x and raw."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", fold(_BRACKETS.sub(" ", spaced)))


def is_unit(text: str) -> bool:
    folded = fold(text).strip("()[]{} ")
    return folded in _TIME_UNITS or bool(_OTHER_UNITS.fullmatch(folded))


def unit_in(name: str) -> str:
    """The unit that a name carries in brackets, as in "Time (s)"."""
    return next((text.strip() for text in _BRACKETS.findall(name)[::-1] if is_unit(text)), "")


def time_unit(name: str, unit: str) -> str | None:
    """The unit of time that a column states, as in "t [ms]", "time_us" or "millis"."""
    bracketed = [word for text in _BRACKETS.findall(name) for word in words_of(text)]
    for word in (fold(unit), *bracketed, *reversed(words_of(name))):
        if word in _TIME_UNITS:
            return _TIME_UNITS[word]
    return None


def temperature_scale(name: str, unit: str) -> tuple[float, float]:
    """The gain and offset that give degrees Celsius."""
    last = (words_of(unit) or words_of(name) or [""])[-1]
    if last in ("f", "degf", "fahrenheit"):
        return 5 / 9, -32 * 5 / 9
    return (1.0, -273.15) if last in ("k", "kelvin") else (1.0, 0.0)


def is_plainly_time(name: str) -> bool:
    """Unlike "Clock tower", or "T", which also stands for the transverse direction."""
    return not {"time", "timestamp", "dt", "delta", *_TIME_UNITS}.isdisjoint(words_of(name))


def role_of(name: str, unit: str) -> str | None:
    """Such as time, index, magnitude or temperature; None for what may be vibration."""
    words = words_of(name)
    phrase = " ".join(words)
    folded_unit = fold(unit).replace(" ", "")
    names_signal = any(_SIGNAL_WORDS.fullmatch(word) for word in words)
    has_axis = any(word in ("x", "y", "z") for word in words)
    in_degrees = re.search(r"(°|\bdeg)\s?[cf]\b", fold(f"{name} {unit}"))
    if in_degrees or (folded_unit in ("c", "f", "k") and not names_signal):
        return "temperature"
    if has_axis and not {"mag", "magnetic", "magnetometer"}.isdisjoint(words):
        return "magnetometer"
    if _TIME_NAMES.fullmatch(phrase) or (folded_unit in _TIME_UNITS and len(words) < 3):
        return "time"
    if words and words[-1] in _TIME_UNITS and words[:-1] in ([], ["t"], ["t", "in"]):
        return None if phrase in ("d", "h", "s", "min") else "time"
    if _INDEX_NAMES.fullmatch(phrase) or name.strip() == "#":
        return "index"
    roles = [_ROLE_OF_WORD[word] for word in words if word in _ROLE_OF_WORD]
    if "temperature" in roles:
        return "temperature"
    if names_signal:
        # "Total acceleration" is a magnitude, but "total_acc_x" and "Accel lat" are signals.
        return "magnitude" if "magnitude" in roles and not has_axis else None
    if "time" in roles:
        return "time"
    return roles[0] if roles and phrase not in ("lat", "lon") else None


def _phrase(name: str) -> str:
    return " ".join(words_of(name))


def is_rate(name: str) -> bool:
    return bool(_RATE_NAMES.fullmatch(_phrase(name)))


def is_step(name: str) -> bool:
    return bool(_STEP_NAMES.fullmatch(_phrase(name)))


def is_frequency(name: str, unit: str) -> bool:
    pattern = r"f|(.* )?(fre[qck]\w*|k?hz|cpm)( .*)?|period( s| sec)?"
    return fold(unit) in ("hz", "khz") or bool(re.fullmatch(pattern, _phrase(name)))


def is_spectrum(name: str) -> bool:
    return bool(_SPECTRA.search(_phrase(name))) or "/hz" in fold(name)


def is_acceleration(name: str, unit: str) -> bool:
    return bool(_ACCELERATION.search(_phrase(name)) or _ACCELERATION_UNITS.fullmatch(fold(unit)))


def other_quantity(name: str, unit: str, beside_acceleration: bool) -> str | None:
    """Such as rotation or angle. "gx" is a gyro beside an "ax". Alone, it may be in g."""
    phrase = _phrase(name)
    for quantity, pattern in _BESIDE_ACCELERATION.items():
        if beside_acceleration and re.fullmatch(pattern, phrase):
            return quantity
    if _ACCELERATION_UNITS.fullmatch(fold(unit)):
        return None
    # "Accel 90 deg" and "Roll bearing vibration" are what they say.
    quantities = [*_QUANTITIES][: 1 if _ACCELERATION.search(phrase) else None]
    text = f" {phrase} {fold(unit)} "
    return next((q for q in quantities if re.search(f" ({_QUANTITIES[q]}) ", text)), None)


def condition_name(name: str) -> str:
    """What the service calls a column: "Wind speed (m/s)" is wind_speed."""
    return "_".join(re.findall(r"[a-z0-9]+", _phrase(name)))[:64].strip("_")


def is_condition(name: str, unit: str, may_vibrate: bool) -> bool:
    """A "level" or a "load" that swings quickly is a floor's accelerometer or a load cell."""
    text = f"{_phrase(name)} {fold(unit)}"
    if is_acceleration(name, unit) or re.search(r"\b(dir|direction)\b", text):
        return False
    return bool(_CONDITIONS.search(text) or (_MAYBE_CONDITIONS.search(text) and not may_vibrate))
