"""The names and units that a table's heading may use."""

import re
from typing import NamedTuple

FOOT, US_FOOT = 0.3048, 1200 / 3937


def _each(spellings: str, value: float) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), value)


# Factors to metres and seconds. All spellings here are in lower case, without spaces or punctuation.
LENGTHS = _each("m metre metres meter meters", 1) | _each("km", 1000) | _each("cm", 0.01) | _each("dm", 0.1)
LENGTHS |= _each("ft feet foot", FOOT) | _each("usft ftus", US_FOOT) | _each("fathom fathoms fm", 6 * FOOT)
TIMES = _each("s sec secs second seconds", 1) | _each("ms msec msecs millisecond milliseconds", 1e-3)
TIMES |= _each("us usec microseconds", 1e-6)
SPEEDS = _each("ms msec mps ms1", 1) | _each("fts ftsec fps ftps feets", FOOT) | _each("kms kmsec kmps", 1000)
ANGLES = _each("deg degrees", 1)

# Each quantity's spellings and its units
QUANTITIES: dict[str, tuple[str, dict[str, float]]] = {
    "x": ("x e east easting eastings utmx xutm cdpx cmpx", LENGTHS),
    "y": ("y n north northing northings utmy yutm cdpy cmpy", LENGTHS),
    "depth": ("depth depths z waterdepth wd bathymetry seabed seabeddepth waterbottom wb wdepth seafloor", LENGTHS),
    "elevation": ("elevation elev height", LENGTHS),
    "offset": ("offset", LENGTHS),
    "top": ("top toptime", TIMES),
    "base": ("base basetime", TIMES),
    "zone": ("zone", {}),
    "strength": ("strength share", {}),
    "time": (
        "time starttime endtime t t0 twt twtt twowaytime twowaytraveltime wbt wbtime wbtwt waterbottomtime seabedtime",
        TIMES,
    ),
    "one_way_time": ("owt onewaytime", TIMES),
    "static": ("static statics stat", TIMES),
    "correction": ("correction staticcorrection", TIMES),
    "delay": ("delay delaytime", TIMES),
    "velocity": ("velocity v vel vrms rms rmsvelocity velocityrms vnmo nmovelocity vstack stackingvelocity", SPEEDS),
    "reflectivity": ("reflectivity r rc reflectioncoefficient seabedreflectivity", {}),
    "seabed_velocity": ("seabedvelocity bottomvelocity waterbottomvelocity sedimentvelocity", SPEEDS),
    "water_velocity": ("watervelocity vwater vw", SPEEDS),
    "amplitude": ("amplitude amp pressure value signature signal wavelet farfield bar barm", _each("bar barm pa", 1)),
    "shot": ("shot shotpoint sp source sourcepoint sourcestation shotstation ep point", {}),
    "record": ("record ffid fldr fieldrecord file", {}),
    "channel": ("channel chan ch tracf", {}),
    "cable": ("cable streamer", {}),
    "station": ("station stn sta receiverstation recstation receiver peg", {}),
    "cdp": ("cdp cmp", {}),
    "line": ("line", {}),
    "latitude": ("latitude lat", ANGLES),
    "longitude": ("longitude lon long", ANGLES),
    "remark": ("remark remarks comment comments note notes description", {}),
}
ENDS = {"source": "source src sou shot s", "receiver": "receiver rec rcv group g r"}
AT_AN_END = {
    "x": "x easting",
    "y": "y northing",
    "water": "water waterdepth wd wdep",
    "depth": "depth",
    "elevation": "elevation elev",
    "static": "static stat",
}
FILLERS = {"in", "no", "nr", "num", "number", "id", "coord", "coordinate"}

_NAMES = {word: (name, units) for name, (words, units) in QUANTITIES.items() for word in words.split()} | {
    prefix + word: (f"{end}_{name}", TIMES if name == "static" else LENGTHS)
    for end, prefixes in ENDS.items()
    for prefix in prefixes.split()
    for name, words in AT_AN_END.items()
    for word in words.split()
}


class Column(NamedTuple):
    quantity: str
    factor: float | None = None  # to metres and seconds, if the heading gives a unit


REMARK = Column("remark")


def meaning(text: str) -> Column | None:
    """What a heading such as "Water depth (ft)" or "twt_ms" stands for, if it is understood."""
    words = [word for word in re.findall(r"[^\W_]+", text.lower().replace("µ", "u")) if word not in FILLERS]
    for count in range(len(words), 0, -1):
        quantity, units = _NAMES.get("".join(words[:count]), ("", {}))
        unit = "".join(words[count:])
        if quantity and (not unit or unit in units):
            return Column(quantity, units.get(unit))
        if quantity == "amplitude":  # its scale is fitted, so any unit or remark may follow, as in "pressure at 1 m"
            return Column(quantity)
        if quantity == "depth" and (time := re.fullmatch(r"(?:twt)?(.*?)(?:twt)?", unit)) and time[1] in (*TIMES, ""):
            return Column("time", TIMES.get(time[1]))
    return None


def is_unit(text: str) -> bool:
    """For a row of units under the names, in which a dash stands for none."""
    return re.sub(r"[\W_]", "", text.lower()) in (*LENGTHS, *TIMES, *SPEEDS, "")
