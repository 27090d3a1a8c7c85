"""The names of units, as people type them, with their sizes in SI."""

import math

Exponents = tuple[float, float, float, float, float]
"""Powers of metre, kilogram, second, kelvin and radian."""


def _powers(m: int = 0, kg: int = 0, s: int = 0, k: int = 0, rad: int = 0) -> Exponents:
    return (m, kg, s, k, rad)


# Each dimension's powers, and the units that a message suggests for it.
DIMENSIONS: dict[str, tuple[Exponents, str]] = {
    "number": (_powers(), "%"),
    "length": (_powers(m=1), "m, mm, km, in, ft"),
    "area": (_powers(m=2), "m2, cm2, mm2, in2, ft2"),
    "volume": (_powers(m=3), "m3, L, bbl, gal, ft3"),
    "mass": (_powers(kg=1), "kg, t, lb"),
    "time": (_powers(s=1), "h, s, min, d"),
    "temperature": (_powers(k=1), "degC, degF, K"),
    "angle": (_powers(rad=1), "deg, rad"),
    "rotation": (_powers(s=-1), "rpm, spm, Hz"),
    "velocity": (_powers(m=1, s=-1), "m/s, ft/s, ft/min"),
    "acceleration": (_powers(m=1, s=-2), "m/s2, ft/s2"),
    "flow": (_powers(m=3, s=-1), "m3/h, L/s, m3/s, m3/d, gpm, bbl/d"),
    "mass flow": (_powers(kg=1, s=-1), "t/h, kg/s"),
    "density": (_powers(m=-3, kg=1), "kg/m3, g/cm3, ppg, sg, API"),
    "force": (_powers(m=1, kg=1, s=-2), "N, lbf"),
    "pressure": (_powers(m=-1, kg=1, s=-2), "bar, kPa, Pa, MPa, psi"),
    "energy": (_powers(m=2, kg=1, s=-2), "kWh, J"),
    "power": (_powers(m=2, kg=1, s=-3), "kW, W, MW, hp"),
    "dynamic viscosity": (_powers(m=-1, kg=1, s=-1), "cP, mPa.s, Pa.s"),
    "area per time": (_powers(m=2, s=-1), "m2/s, m2/d, cSt, gpd/ft"),
    "injectivity": (_powers(m=4, kg=-1, s=1), "m3/d/bar, bbl/d/psi"),
    "head per flow": (_powers(m=-2, s=1), "s/m2, m/(m3/h), ft/gpm"),
    "head per flow squared": (_powers(m=-5, s=2), "s2/m5, m/(m3/h)2, ft/gpm2"),
}

_INCH, _FOOT, _POUND, _GRAVITY, _DAY = 0.0254, 0.3048, 0.45359237, 9.80665, 86400.0
_GALLON = 231 * _INCH**3
_IMPERIAL_GALLON = 4.54609e-3
_BARREL = 42 * _GALLON
_ACRE = 43560 * _FOOT**2

# EPANET's flow units, which are rounded: how many make one cubic foot per second.
_EPANET_PER_CFS = {
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
}

# Names are tried as written, then in lower case, where the first listed wins.
_SIZES: dict[str, dict[str, float]] = {
    "number": {"- fraction pu rev tr tour stroke stk": 1, "% percent pct": 0.01, "ppm": 1e-6},
    "length": {
        "m metre meter masl mAOD mAHD mNGF": 1,
        "mm millimetre millimeter": 1e-3,
        "cm centimetre centimeter": 1e-2,
        "dm": 0.1,
        "hm": 100,
        "km kilometre kilometer": 1e3,
        "um μm micron": 1e-6,
        "in inch inches \" '' ” ′′": _INCH,
        "ft foot feet ' ’ ′": _FOOT,
        "mft millifeet": _FOOT / 1000,
        "yd yard": 3 * _FOOT,
        "mi mile": 5280 * _FOOT,
    },
    "area": {"ha hectare": 1e4, "acre": _ACRE},
    "volume": {
        "L litre liter lt": 1e-3,
        "ML Ml megalitre megaliter": 1e3,
        "mL ml cc": 1e-6,
        "kL": 1,
        "gal gallon usgal": _GALLON,
        "igal impgal ukgal": _IMPERIAL_GALLON,
        "Mgal MG": 1e6 * _GALLON,
        "bbl barrel stb": _BARREL,
        "kbbl": 1e3 * _BARREL,
    },
    "mass": {"kg kilogram": 1, "g": 1e-3, "mg": 1e-6, "t tonne": 1e3, "lb lbm pound": _POUND},
    "time": {
        "s sec second": 1,
        "ms": 1e-3,
        "min mn minute": 60,
        "h hr hour heure": 3600,
        "d day j jour": _DAY,
        "wk week": 7 * _DAY,
        "y yr year": 365.25 * _DAY,
    },
    "angle": {"rad radian": 1, "deg ° degree": math.pi / 180},
    "rotation": {"Hz rps": 1, "rpm spm": 1 / 60},
    "velocity": {"fps": _FOOT, "fpm": _FOOT / 60},
    "flow": {
        "cms cumec": 1,
        "cmh m3h": 1 / 3600,
        "cmd": 1 / _DAY,
        "lps": 1e-3,
        "lpm": 1e-3 / 60,
        "lph": 1e-3 / 3600,
        "mld": 1e3 / _DAY,
        "cfs": _FOOT**3,
        "cfm": _FOOT**3 / 60,
        "gpm usgpm": _GALLON / 60,
        "gph": _GALLON / 3600,
        "gpd": _GALLON / _DAY,
        "igpm": _IMPERIAL_GALLON / 60,
        "mgd": 1e6 * _GALLON / _DAY,
        "imgd": 1e6 * _IMPERIAL_GALLON / _DAY,
        "afd": _ACRE * _FOOT / _DAY,
        "bpm": _BARREL / 60,
        "bph": _BARREL / 3600,
        "bpd bopd bwpd": _BARREL / _DAY,
        **{f"{name}_epanet": _FOOT**3 / count for name, count in _EPANET_PER_CFS.items()},
    },
    "density": {"ppg": _POUND / _GALLON, "pcf": _POUND / _FOOT**3, "sg": 1000},
    "force": {"N": 1, "kN": 1e3, "dyn dyne": 1e-5, "kgf": _GRAVITY, "lbf": _POUND * _GRAVITY},
    "pressure": {
        "Pa pascal": 1,
        "hPa mbar": 100,
        "kPa": 1e3,
        "MPa": 1e6,
        "mPa": 1e-3,
        "GPa": 1e9,
        "bar": 1e5,
        "atm": 101325,
        "psi": _POUND * _GRAVITY / _INCH**2,
        "mmHg": 133.322387415,
        "inHg": 133.322387415 * 25.4,
        "mH2O mwc mwg mCE mca mWS": 1000 * _GRAVITY,
        "cmH2O": 10 * _GRAVITY,
        "mmH2O": _GRAVITY,
        "ftH2O": 1000 * _GRAVITY * _FOOT,
        "inH2O inwc": 1000 * _GRAVITY * _INCH,
    },
    "energy": {"J": 1, "kJ": 1e3, "MJ": 1e6, "Wh": 3600, "kWh": 3.6e6, "MWh": 3.6e9},
    "power": {
        "W watt": 1,
        "kW kilowatt": 1e3,
        "MW": 1e6,
        "hp bhp": 550 * _FOOT * _POUND * _GRAVITY,
        "cv ch": 75 * _GRAVITY,
    },
    "dynamic viscosity": {"cP cPo centipoise mPas": 1e-3, "P poise": 0.1},
    "area per time": {"cSt centistoke": 1e-6, "St stoke": 1e-4},
}

ATOMS: dict[str, tuple[float, Exponents]] = {
    name: (float(size), DIMENSIONS[dimension][0])
    for dimension, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}
LOWER_CASE_ATOMS = {name.lower(): atom for name, atom in reversed(ATOMS.items())}
MISLEADING = ("Mm", "mW", "Mg")
"""Names whose lower case is another unit, a million times or more apart."""

# Whole spellings, in lower case and without spaces, that do not mean what their parts say.
IDIOMS = {
    "kg/cm2": "kgf/cm2",
    "lb/in2": "psi",
    "lb/100ft2": "lbf/100ft2",
    "lbs/100ft2": "lbf/100ft2",
    "lb.s/100ft2": "lbf.s/100ft2",
    "mpa.s": "cP",
    "mpas": "cP",
    "ml/d": "ML/d",
    "ml/day": "ML/d",
    "pas": "Pa.s",
    "b/d": "bbl/d",
    "u/min": "rpm",
    "r/min": "rpm",
    "s.g.": "sg",
    "usgal/min": "gpm",
}

# Kelvin per degree, and kelvin at zero.
TEMPERATURES = {
    name: scale
    for names, scale in {
        "k kelvin": (1.0, 0.0),
        "c °c oc degc degreec degreesc celsius": (1.0, 273.15),
        "f °f of degf degreef degreesf fahrenheit": (5 / 9, 459.67 * 5 / 9),
    }.items()
    for name in names.split()
}
