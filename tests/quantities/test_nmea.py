"""Wind in NMEA sentences and Gill lines. Those with a checksum are examples from the makers' manuals."""

import math

import pytest

from monitor.quantities.nmea import SentenceError, check_sentence, read_wind
from monitor.quantities.units import SPEED_UNITS


@pytest.mark.parametrize(
    ("line", "sensor", "speed", "angle"),
    [
        ("\x02Q,229,002.74,M,00,\x0316", "Gill_Q", 2.74, 229),
        ("<STX>Q,229,002.74,M,00,<ETX>16", "Gill_Q", 2.74, 229),
        ("\x02Q,+001.59,-002.74,M,00,\x03", "Gill_Q", math.hypot(1.59, 2.74), 239.874),
        ("\x02A,120,036.00,K,+345.01,+022.36,60,\x03", "Gill_A", 10, 120),
        ("\x02Q,120,010.00,+000.12,M,00,\x03", "Gill_Q", 10, 120),
        ("\x02Q,120,1968.5,F,00,\x03", "Gill_Q", 10, 120),
        ("$WIMWV,120,R,10.0,M", "MWV_R", 10, 120),
        ("$WIMWV,120,T,10.0,M,", "MWV_T", 10, 120),
        ("$IIMWV,120,R,010.00,M,00", "MWV_R", 10, 120),
        ("$IIVWR,40,L,,N,,M,36.0,K", "VWR", 10, 320),
        ("$WIMWD,120,T,118,M,19.4,N,10.0,M", "MWD", 10, 120),
    ],
)
def test_the_wind_in_a_line(line, sensor, speed, angle):
    wind = read_wind(check_sentence(line))
    assert (wind.sensor, wind.valid) == (sensor, True)
    assert [float(wind.speed) * SPEED_UNITS[wind.unit], float(wind.angle)] == pytest.approx([speed, angle], abs=1e-3)


@pytest.mark.parametrize("line", ["\x02Q,,,M,04,\x03", "\x02Q,999,999.99,M,01,\x03", "$IIMWV,120,R,010.00,M,04"])
def test_a_fault_code_makes_the_wind_invalid(line):
    assert not read_wind(check_sentence(line)).valid


@pytest.mark.parametrize(
    "line", ["\x02Q,229,002.75,M,00,\x0316", "\x02Q,229,002.7", "$WIMWD,120,T,118,M,19.4,N,1", "$IIVWR,40,L,1"]
)
def test_a_damaged_or_cut_line_is_refused(line):
    with pytest.raises(SentenceError):
        check_sentence(line)
