"""A refrigerator's fixed configuration: the paper's θ."""

from dataclasses import dataclass
from datetime import date, datetime

from fridgesim.faults import FAULT_CODES, SEVERITIES
from fridgesim.outputs import DAY, OPTIONAL_SENSORS, OUTPUTS, YEAR
from fridgesim.validation import Checked, ConfigError, require, require_known, require_range

LONGEST_RECORD = 50 * YEAR


@dataclass(frozen=True)
class Compartment(Checked):
    """The compressor starts above `high_c` and stops below `low_c`."""

    target_c: float
    low_c: float
    high_c: float
    initial_c: float

    def _check(self) -> None:
        require(self.low_c < self.high_c, f"low_c ({self.low_c}) must be below high_c.")
        self._within(target_c=(self.low_c, self.high_c), initial_c=(-60, 60))


@dataclass(frozen=True)
class Ambient(Checked):
    """Room temperature: a base, the amplitudes of two sines, and the noise's std."""

    base_c: float = 21.0
    seasonal_c: float = 3.0
    daily_c: float = 1.5
    noise_c: float = 0.3

    def _check(self) -> None:
        self._within(base_c=(-10, 55), seasonal_c=(0, 30), daily_c=(0, 30), noise_c=(0, 30))


@dataclass(frozen=True)
class Door(Checked):
    """The probability per minute that someone opens the closed door, by time of day."""

    night: float = 0.0002
    morning: float = 0.008
    noon: float = 0.007
    evening: float = 0.012
    other: float = 0.003

    def _check(self) -> None:
        self._within(**dict.fromkeys(vars(self), (0, 1)))


@dataclass(frozen=True)
class Defrost(Checked):
    first_minute: int = 180
    interval_min: int = 480
    duration_min: int = 20
    jitter_min: int = 15

    def _check(self) -> None:
        self._within(first_minute=(0, LONGEST_RECORD), duration_min=(1, DAY), jitter_min=(0, DAY))
        least = self.duration_min + 2 * self.jitter_min + 1  # so that cycles never overlap
        self._within(interval_min=(least, LONGEST_RECORD))


@dataclass(frozen=True)
class Electrical(Checked):
    """`current_a` is the full-load current; in steady cycling the compressor draws near 30 %."""

    voltage_v: float = 120.0
    current_a: float = 2.4
    fan_rpm: float = 1500.0
    fan_w: float = 4.0
    light_w: float = 10.0

    def _check(self) -> None:
        self._within(voltage_v=(1, 1000), current_a=(0.01, 100), fan_rpm=(500, 20_000))
        self._within(fan_w=(0, 1000), light_w=(0, 1000))


@dataclass(frozen=True)
class FaultType(Checked):
    code: str
    weight: float = 1.0
    degradation_days: tuple[int, int] = (3, 8)
    failure_hours: tuple[int, int] = (2, 21)
    severity: str = "Majeure"

    def _check(self) -> None:
        require_known("fault code", self.code, FAULT_CODES)
        require_known("severity", self.severity, SEVERITIES)
        require(self.weight > 0, f"weight must be above 0; to rule {self.code} out, remove it.")
        require_range("degradation_days", self.degradation_days, 1, 365)
        require_range("failure_hours", self.failure_hours, 1, 8760)


DEFAULT_FAULT_TYPES = (
    FaultType("COMP_DEGRAD", failure_hours=(8, 21), severity="Critique"),
    FaultType("COMP_WEAR", failure_hours=(6, 18), severity="Majeure"),
    FaultType("COND_DIRT", failure_hours=(4, 12), severity="Mineure"),
    FaultType("DOOR_SEAL", failure_hours=(2, 8), severity="Mineure"),
    FaultType("FAN_DEGRAD", failure_hours=(4, 14), severity="Majeure"),
    FaultType("DEFROST_FAIL", failure_hours=(6, 16), severity="Majeure"),
)


@dataclass(frozen=True)
class Schedule(Checked):
    """How many failures to schedule and how to space them. Those that don't fit are dropped."""

    count: tuple[int, int] = (4, 8)
    reference_day: int = 7
    min_gap_days: int = 5
    last_day: int | None = None
    types: tuple[FaultType, ...] = DEFAULT_FAULT_TYPES

    def _check(self) -> None:
        require_range("count", self.count, 0, 100_000)
        days = (0, LONGEST_RECORD // DAY)
        self._within(reference_day=days, min_gap_days=days, last_day=days)
        codes = [fault.code for fault in self.types]
        require(len(set(codes)) == len(codes), "types names a fault code twice; keep one.")
        require(bool(codes) or self.count[1] == 0, "types is empty; add one or set count: [0, 0].")
        ordered = sorted(self.types, key=lambda fault: FAULT_CODES.index(fault.code))
        object.__setattr__(self, "types", tuple(ordered))


@dataclass(frozen=True)
class FridgeConfig(Checked):
    """The configuration of one refrigerator in the paper's simulator.

    >>> FridgeConfig("mine", minutes=1440, freezer=None, optional_sensors=["noise_db"]).sensors[-1]
    'noise_db'
    """

    name: str
    minutes: int = YEAR
    start: str = "2025-01-01T00:00:00"
    fridge: Compartment | None = Compartment(4.0, 3.0, 5.0, 4.0)
    freezer: Compartment | None = Compartment(-18.0, -20.0, -16.0, -18.0)
    initial_evaporator_c: float = -20.0
    initial_condenser_c: float = 25.0
    initial_wear: float = 0.0
    initial_thermal_resistance: float = 1.0
    modulated: bool = False
    duty_window_min: int = 15
    optional_sensors: tuple[str, ...] = ()
    ambient: Ambient = Ambient()
    door: Door = Door()
    defrost: Defrost = Defrost()
    electrical: Electrical = Electrical()
    failures: Schedule = Schedule()

    def __post_init__(self) -> None:
        if isinstance(self.start, date):  # YAML turns a bare date into one
            object.__setattr__(self, "start", self.start.isoformat())
        super().__post_init__()

    def _check(self) -> None:
        require(bool(self.name), "name must not be empty.")
        self._within(minutes=(1, LONGEST_RECORD))
        require(bool(self.fridge or self.freezer), "Keep a fridge or a freezer compartment.")
        # Below its lowest possible temperature, a compartment would never satisfy the thermostat.
        if self.fridge:
            bounds = (self.fridge.low_c, self.fridge.high_c)
            require_range("fridge: [low_c, high_c]", bounds, -1.5, 25)
        if self.freezer:
            bounds = (self.freezer.low_c, self.freezer.high_c)
            require_range("freezer: [low_c, high_c]", bounds, -34.5, 0)
        self._within(initial_evaporator_c=(-60, 60), initial_condenser_c=(-20, 100))
        self._within(initial_wear=(0, 1), initial_thermal_resistance=(1, 3))
        self._within(duty_window_min=(1, 7 * DAY))
        for sensor in self.optional_sensors:
            require_known("optional sensor", sensor, OPTIONAL_SENSORS)
        enabled = tuple(name for name in OPTIONAL_SENSORS if name in self.optional_sensors)
        object.__setattr__(self, "optional_sensors", enabled)
        object.__setattr__(self, "start", midnight(self.start))

    @property
    def sensors(self) -> tuple[str, ...]:
        """What this fridge measures. An absent compartment has no temperature."""
        present = {"temp_fridge_c": bool(self.fridge), "temp_freezer_c": bool(self.freezer)}
        return tuple(
            name
            for name, output in OUTPUTS.items()
            if present.get(name, not output.optional or name in self.optional_sensors)
        )


def midnight(start: str) -> str:
    """The equations count the hour of the day from the first row."""
    message = f"start must be a midnight from 1900 to 2200, such as '2025-01-01', not {start!r}."
    try:
        time = datetime.fromisoformat(start)
    except ValueError:
        raise ConfigError(message) from None
    require(time == datetime(time.year, time.month, time.day), message)
    require(1900 <= time.year <= 2200, message)
    return time.isoformat()
