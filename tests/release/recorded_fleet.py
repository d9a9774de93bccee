"""The fixtures' catalogues and events. Each format adds vehicles, and leaves the others as they were."""

from tests.support.events import CATALOGUE, done, event, opportunity, reading, setting, steady, when
from tests.support.garage import change

# Format 1

TRUCKS = [
    *steady(40, 400, 10_000, engine_hours=7),
    reading(20.5, 0),
    done(5, "oil", km=12_000),
    done(8, "pump", kind="repair", started_at=when(7.9)),
    done(30, "oil", record_id="wrong"),
    event("maintenance-done", 31, record_id="wrong", cancelled=True),
    opportunity(40, "depot", 50, 8, booked=["inspection"], setup_cost=0, version=2),
    setting(0, vehicle_id="büs 2", profile="truck", usage_per_day={"odometer_km": 100}),
    reading(0, 1000 / 7, vehicle_id="sold"),
    reading(1, 2000 / 7, vehicle_id="sold"),
    setting(0, vehicle_id="sold", retired=True),
    reading(0, -1),
]

# Format 2

WITH_A_WORKSHOP = (
    CATALOGUE
    + """
[workshops.depot]
bays = 1
hours = "Mo-Fr 08:00-17:00"

[profiles.van]
setup_cost = 100
usage_per_day = { odometer_km = 100 }
workshop = "depot"
components.tyres = { preventive_cost = 400, every = { odometer_km = 40000 } }
components.fluid = { preventive_cost = 60, every = { years = 2 } }
components.pads.preventive_cost = 20
components.pads.gauge = { name = "mm", meter = "days", new = 12, limit = 3, life = 400, corrective_cost = 90 }
"""
)
VAN = [
    setting(0, vehicle_id="van", profile="van", in_service="2020-01-01"),
    done(0, "tyres", km=0, used={"odometer_km": 30_000}, vehicle_id="van"),
    done(0, "pads", vehicle_id="van"),
    done(1, "fluid", kind="deferral", until="2024-06-01", vehicle_id="van"),
    reading(40, 4000, vehicle_id="van", gauges={"mm": 11}, remaining={"tyres": {"odometer_km": 5000}}),
    event("work-request", 40, "van", request_id="mirror", due="2024-02-16", duration_hours=1),
    change(40, "shut", 45, 47, 0),
]

# Format 3

WITH_A_CREW = WITH_A_WORKSHOP + '[workshops.yard]\nbays = 1\nhours = "24/7"\nmechanics = { ann = {} }\n'
TOW = [
    setting(0, vehicle_id="tow", profile="van", workshop="yard", name="Tow truck", aliases=["tracker-9"]),
    reading(40, 4000, vehicle_id="tracker-9", record_id="first"),
    event("work-request", 40, "tow", request_id="winch", off_road=True, duration_hours=2),
]
TOW_LATER = [  # one at a time
    done(40.1, "winch", vehicle_id="tow", by="ann"),
    event("work-request", 40.2, "tow", request_id="hook", off_road=True, duration_hours=2),
    event("visit", 40.21, "tow", status="started"),
]

# Format 4

WITH_A_GARAGE = (
    WITH_A_CREW
    + """
[workshops.north]
bays = 1
hours = "Mo-Fr 07:00-17:00"
garages = ["dealer"]

[garages.dealer]
hours = "Mo-Fr 08:00-17:00"
trip_cost = 400
trip_hours = 2

[faults.coolant]
codes = ["SPN 111"]
due_in_days = 4
duration_hours = 1
profiles = ["coach"]

[profiles.coach]
setup_cost = 100
workshop = "north"
components.wipers = { preventive_cost = 30, duration_hours = 1, every = { days = 300 } }
components.wash = { preventive_cost = 20, every = { days = 30 }, season = ["11-01", "12-31"] }
"""
)
HEATER = "components.heater = { preventive_cost = 50, every = { days = 900 } }\n"  # An edit takes it out.
MONDAY = 42.375  # 12 February, at 09:00
STANDS = "Sa-Su 00:00-24:00"
COACHES = ("coach", "booked", "to-book", "towed", "stored")


def _recall(vehicle_id):
    fields = {"request_id": "recall", "due_in_days": 10, "duration_hours": 2, "where": ["dealer"]}
    return event("work-request", MONDAY, vehicle_id, **fields)


AT_NORTH = [
    *(setting(0, vehicle_id=name, profile="coach") for name in COACHES),
    *(done(0, "wipers", "wash", "heater", vehicle_id=name) for name in COACHES),
    setting(MONDAY, vehicle_id="coach", stands=STANDS),
    done(20, "wipers", vehicle_id="coach", cost=35, supplier="Glass & Co"),
    event("work-request", MONDAY, "coach", request_id="seat", duration_hours=1),
    event("telemetry", MONDAY - 1, "coach", faults=["SPN 111 FMI 18"]),
    event("telemetry", MONDAY, "coach", faults=["SPN 111 FMI 18", {"code": "P0401", "lamp": "amber"}]),
    _recall("booked"),
    _recall("to-book"),
    event("work-request", MONDAY, "towed", request_id="gearbox", off_road=True, duration_hours=6),
    event("opportunity", MONDAY, "stored", opportunity_id="winter", start=when(30), laid_up=True),
    change(MONDAY, "full", 49, 51, None, workshop="north", garage="dealer", available=False),
]
TOWED_AWAY = event("visit", MONDAY + 0.01, "towed", status="started", garage="dealer")
