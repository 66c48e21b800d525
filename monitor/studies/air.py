"""The density of the air, where it is measured and at another height."""

import numpy as np

from monitor.series.arrays import Floats

_DRY, _VAPOUR = 287.05, 461.5  # gas constants, J/(kg K)
_GRAVITY = 9.80665
_LAPSE = 0.0065  # K/m, of the standard atmosphere


def air_density(celsius: Floats, hpa: Floats, humidity: Floats | float = 0.0) -> Floats:
    """kg/m³ of dry air and vapour as ideal gases, with Buck's (1981) saturation pressure. Humidity is in %.

    >>> air_density(np.array(15.0), np.array(1013.25)).round(3).item()
    1.225
    """
    celsius = _plausible(celsius)
    hpa = np.where((hpa > 400) & (hpa < 1100), hpa, np.nan)
    vapour = np.clip(humidity, 0, 100) / 100 * 6.1121 * np.exp(17.502 * celsius / (240.97 + celsius))
    return np.asarray(100 * ((hpa - vapour) / _DRY + vapour / _VAPOUR) / (celsius + 273.15))


def carried(hpa: Floats, celsius: Floats, rise: float) -> Floats:
    """The pressure `rise` metres above the barometer, by the barometric formula. The standard atmosphere at 1 km:

    >>> carried(np.array(1013.25), np.array(15.0), 1000).round(1).item()
    898.7
    """
    return np.asarray(hpa * (1 - _LAPSE * rise / (_plausible(celsius) + 273.15)) ** (_GRAVITY / (_DRY * _LAPSE)))


def _plausible(celsius: Floats) -> Floats:
    return np.where((celsius > -90) & (celsius < 60), celsius, np.nan)
