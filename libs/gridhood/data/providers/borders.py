"""Which bidding zones are joined by power lines."""

# Each border stands once. DE-AT-LU became DE-LU and AT in 2018, and Calabria left IT-SUD in 2021.
_BORDERS = {
    "AL": "GR ME RS XK",
    "AT": "CH CZ DE-LU HU IT-NORD SI",
    "BA": "HR ME RS",
    "BE": "DE-LU FR GB NL",
    "BG": "GR MK RO RS",
    "CH": "DE-AT-LU DE-LU FR IT-NORD",
    "CZ": "DE-AT-LU DE-LU PL SK",
    "DE-AT-LU": "DK1 DK2 FR HU IT-NORD NL PL SE4 SI",
    "DE-LU": "DK1 DK2 FR NL NO2 PL SE4",
    "DK1": "DK2 GB NL NO2 SE3",
    "DK2": "SE4",
    "EE": "FI LV",
    "ES": "FR PT",
    "FI": "NO4 SE1 SE3",
    "FR": "GB IT-NORD",
    "GB": "IE-SEM NL NO2",
    "GR": "IT-SUD MK",
    "HR": "HU RS SI",
    "HU": "RO RS SI SK UA-IPS",
    "IT-CALA": "IT-SICI IT-SUD",
    "IT-CNOR": "IT-CSUD IT-NORD",
    "IT-CSUD": "IT-SARD IT-SUD ME",
    "IT-NORD": "SI",
    "LT": "LV PL SE4",
    "ME": "RS XK",
    "MK": "RS XK",
    "NL": "NO2",
    "NO1": "NO2 NO3 NO5 SE3",
    "NO2": "NO5",
    "NO3": "NO4 NO5 SE2",
    "NO4": "SE1 SE2",
    "PL": "SE4 SK UA-IPS",
    "RO": "RS UA-IPS",
    "RS": "XK",
    "SE1": "SE2",
    "SE2": "SE3",
    "SE3": "SE4",
    "SK": "UA-IPS",
}


def neighbours(zone: str) -> list[str]:
    listing = [other for other, beyond in _BORDERS.items() if zone in beyond.split()]
    return sorted([*listing, *_BORDERS.get(zone, "").split()])
