"""Units that several kinds of file use: (factor, offset) that bring a value to °C or m/s."""

FAHRENHEIT = 5 / 9, -160 / 9
KELVIN = 1.0, -273.15
KM_PER_H = 1 / 3.6, 0.0
MPH = 0.44704, 0.0
KNOTS = 1852 / 3600, 0.0
