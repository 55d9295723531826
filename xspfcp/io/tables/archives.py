"""The formats of station archives, each as a description that the readers follow."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Element:
    """A quantity, stored as its value times ``divisor``."""

    long_name: str
    units: str
    divisor: int = 1


@dataclass(frozen=True)
class Archive:
    """What all formats of one archive share."""

    title: str
    elements: dict[str, Element]  #: by a regular expression for their codes
    step: str = "D"  #: days or months, as NumPy writes them
    missing: tuple[float, ...] = (-9999,)
    passed: tuple[str, ...] = ("",)  #: the quality flags of values that are kept
    trace: float | None = None  #: the code for too little rain to measure

    def element(self, code: str) -> Element | None:
        """Look a code up."""
        return next((e for codes, e in self.elements.items() if re.fullmatch(codes, code)), None)


def _temperatures(mean: str, high: str, low: str, divisor: int) -> dict[str, Element]:
    kinds = {mean: "mean", high: "maximum", low: "minimum"}
    return {code: Element(f"{kind} temperature", "degC", divisor) for code, kind in kinds.items()}


GHCN_DAILY = Archive(
    "GHCN-Daily",
    _temperatures("TAVG", "TMAX", "TMIN", 10)
    | {
        "TOBS": Element("temperature at the time of observation", "degC", 10),
        "PRCP": Element("precipitation", "mm", 10),
        "MDPR": Element("precipitation over several days", "mm", 10),
        "SNOW": Element("snowfall", "mm"),
        "SNWD": Element("snow depth", "mm"),
        "WESD": Element("water equivalent of the snow on the ground", "mm", 10),
        "WESF": Element("water equivalent of snowfall", "mm", 10),
        "EVAP": Element("pan evaporation", "mm", 10),
        "M[NX]PN": Element("water temperature in the evaporation pan", "degC", 10),
        r"S[NX]\d\d": Element("soil temperature", "degC", 10),
        "THIC": Element("thickness of ice on water", "mm", 10),
        "FR(GB|GT|TH)": Element("frozen ground", "cm"),
        "AWND": Element("mean wind speed", "m s-1", 10),
        "WSF[125GIM]": Element("highest wind speed", "m s-1", 10),
        "WDMV": Element("wind run", "km"),
        "AC[MS][CH]": Element("cloudiness", "%"),
        "PSUN": Element("share of possible sunshine", "%"),
        "TSUN": Element("sunshine", "min"),
    },
)
#: In the adjusted files "A" marks another method of adjustment, and no failed check.
GHCN_MONTHLY = Archive(
    "GHCN-Monthly", _temperatures("TAVG", "TMAX", "TMIN", 100), step="M", passed=("", "A")
)
GHCN_MONTHLY_RAIN = Archive(
    "GHCN-Monthly", {"PRCP": Element("precipitation", "mm", 10)}, step="M", trace=-1
)
ECAD = Archive(
    "ECA&D",
    _temperatures("TG", "TX", "TN", 10)
    | {
        "RR": Element("precipitation", "mm", 10),
        "SD": Element("snow depth", "cm"),
        "PP": Element("sea level pressure", "hPa", 10),
        "SS": Element("sunshine", "h", 10),
        "QQ": Element("global radiation", "W m-2"),
        "CC": Element("cloud cover", "oktas"),
        "HU": Element("relative humidity", "%"),
        "FG": Element("mean wind speed", "m s-1", 10),
        "FX": Element("highest gust", "m s-1", 10),
    },
    passed=("0", "0.0"),
)
CLIMPACT = Archive(
    "Climpact or RClimDex",
    _temperatures("TAVG", "TMAX", "TMIN", 1) | {"PRCP": Element("precipitation", "mm")},
    missing=(-99.9, -9999),
)


@dataclass(frozen=True)
class Fixed:
    """Lines of id, year, month and element, then groups of a number and three flags."""

    archive: Archive
    start: str  #: a regular expression for the start of a line
    element: slice
    groups: int
    month: slice | None = None
    station: slice = field(default_factory=lambda: slice(0, 11))
    year: slice = field(default_factory=lambda: slice(11, 15))

    @property
    def width(self) -> int:
        """The length of a line."""
        return self.element.stop + 8 * self.groups


FIXED = (
    Fixed(
        GHCN_DAILY, r"[-\w]{11}\d{6}[A-Z][A-Z\d]{3}[- \d]{4}\d", slice(17, 21), 31, slice(15, 17)
    ),
    Fixed(GHCN_MONTHLY, r"[-\w]{11}\d{4}T[A-Z]{3}[- \d]{4}\d", slice(15, 19), 12),
)


@dataclass(frozen=True)
class Delimited:
    """A table whose header, or else whose first row, shows the archive."""

    archive: Archive
    header: str  #: a regular expression for the labels, in capitals and joined by commas
    #: For a file without a header: a regular expression for a row, and the labels.
    row: str = "(?!)"
    labels: str = ""
    flags: str = ""  #: the label of an element's quality flags
    flag: Callable[[str], str] = str  #: takes the quality flag out of that column's cell
    station: str = ""  #: a regular expression for the id, in the prose or the file's name
    aliases: dict[str, str] = field(default_factory=dict)


def second_flag(flags: str) -> str:
    """Take the quality flag from between the measurement flag and the source flag."""
    return [*flags.split(","), ""][1].strip()


DELIMITED = (
    Delimited(
        GHCN_DAILY,
        r"STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,.*_ATTRIBUTES.*",
        flags="{}_ATTRIBUTES",
        flag=second_flag,
    ),
    Delimited(
        GHCN_DAILY,
        r"(?=.*\bELEMENT\b)(?=.*\bDATA_VALUE\b)(?=.*\bQ_FLAG\b).*",
        row=r"[A-Z]{2}[-\w]{9},\d{8},[A-Z][A-Z\d]{3},-?\d+(,.?){0,3}(,\d*)?",
        labels="ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME",
        flags="Q_FLAG",
    ),
    Delimited(
        GHCN_MONTHLY_RAIN,
        "(?!)",
        row=r"[A-Z]{2}[-\w]{9},[^,]*(,-?[\d.]+){3},\d{6},-?\d+(,.?){3},\d*",
        labels="ID,NAME,LATITUDE,LONGITUDE,ELEVATION,DATE,PRCP,M_FLAG,Q_FLAG,S_FLAG,SOURCE",
        flags="Q_FLAG",
    ),
    Delimited(
        ECAD,
        r"(?=.*\b(SOU|STA)ID\b)(?=.*\bDATE\b)(?=.*\bQ_[A-Z]{2}\b).*",
        flags="Q_{}",
        station=r"STAID:? *0*(\d+)",
    ),
    Delimited(
        CLIMPACT,
        "(?!)",  # with a header it is a table like any other, in units of its own
        row=r"\d{4}(,\d\d?){2}(,[^,]*){3}",
        labels="YEAR,MONTH,DAY,PRCP,TMAX,TMIN",
        aliases=dict.fromkeys(("PR", "RR", "PREC", "PRECIP", "PRECIPITATION"), "PRCP")
        | {"TX": "TMAX", "TASMAX": "TMAX", "TN": "TMIN", "TASMIN": "TMIN"},
    ),
)
#: The lists of stations of both GHCN archives. Their names start in different columns.
GHCN_STATIONS = r"[-\w]{11} [- \d]{3}\.[\d ]{4} [- \d]{4}\.[\d ]{4} [- \d]{4}\.\d"
GHCN_POSITIONS = {"id": (0, 11), "lat": (12, 20), "lon": (21, 30), "elevation": (31, 37)}
GHCN_NAMES = {"daily": (41, 71), "monthly": (38, 68)}
