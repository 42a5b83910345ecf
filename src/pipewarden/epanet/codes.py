"""The toolkit's numeric codes, as far as we use them."""

from enum import IntEnum


class Node(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    MIN_VOLUME = 18
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    VOLUME = 24
    CAN_OVERFLOW = 26
    DEMAND_FLOW = 31


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16  # documented for pumps, but gives the solver's own `State` of any link
    PUMP_POWER = 18
    PUMP_CURVE = 19
    GPV_CURVE = 24
    PCV_CURVE = 25
    LEAK_AREA = 26
    LEAK_EXPANSION = 27


class State(IntEnum):
    CLOSED = 2  # 0 and 1 are a pump short of head and a link shut by a full or empty tank
    OPEN = 3
    ACTIVE = 4
    FORCED_OPEN = 7  # a pressure valve that the solver gave up on


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    NOW = 11


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_ERROR = 5
    FLOW_CHANGE = 6
    FORMULA = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    EXTRA_TRIALS = 14
    CHECK_FREQUENCY = 15
    MAX_CHECK = 16
    DAMP_LIMIT = 17
    DEFAULT_PATTERN = 23
    EMITTER_BACKFLOW = 24
    PRESSURE_UNITS = 25


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CURVES = 4
    CONTROLS = 5
    RULES = 6


class Statistic(IntEnum):
    ITERATIONS = 0
    RELATIVE_ERROR = 1
