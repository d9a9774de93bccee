"""Random histories of sites that send work out, and of vehicles with duties."""

from copy import deepcopy

from tests.support.events import day_of, done, event, opportunity, setting, when
from tests.support.histories import RandomHistory, random_workshop

GARAGE_HOURS = ("Mo-Fr 08:00-17:00", "Mo-Sa 07:00-12:00,13:00-16:00", "Tu-Th 09:00-15:00")
STANDS = ("Mo-Fr 09:00-15:00", "Mo-Fr 07:00-11:00", "Mo-Su 12:00-24:00", "Sa-Su 00:00-24:00")
GARAGES = ("dealer", "station", "fitter")


def random_garage(rng):
    garage = {
        "hours": rng.choice(GARAGE_HOURS),
        "lead_hours": rng.choice([0, 2, 48, 48, 120, 300]),
        "trip_cost": rng.choice([0, 80]),
        "trip_hours": rng.choice([0, 1, 2]),
        "cost_per_hour": rng.choice([0, 40]),
    }
    if rng.random() < 0.7:
        garage["most_a_day"] = rng.choice([1, 1, 2])
    return garage


class HistoryWithGarages(RandomHistory):
    """All that a `RandomHistory` says, and what people say about garages and duties besides."""

    def __init__(self, seed, vehicles=None):
        super().__init__(seed, vehicles)
        rng = self.rng
        garages = {name: random_garage(rng) for name in GARAGES}
        garages["station"]["does"] = ["test"]
        self.catalogue["garages"] = garages
        for name, workshop in self.catalogue["workshops"].items():
            self.catalogue["workshops"][name] = self.with_garages(workshop)
        for profile in self.catalogue["profiles"].values():
            profile["stands"] = rng.choice(["", *STANDS])
            if rng.random() < 0.6:
                profile["components"]["test"]["where"] = ["station"]
            if rng.random() < 0.15:
                profile["components"]["brakes"]["where"] = ["dealer", "depot"]

    def with_garages(self, workshop):
        rng = self.rng
        garages = ["station", "dealer", *["fitter"] * (rng.random() < 0.5)]
        if rng.random() < 0.25:
            return {"bays": 0, "garages": garages, "notice_days": workshop["notice_days"]}
        return workshop | {"garages": garages}

    def kinds(self):
        own = [name for name in vars(HistoryWithGarages) if name.startswith("say_")]
        return [*super().kinds(), *own]

    def slips(self):
        return [*super().slips(), self.say_booked, self.say_no_room, self.say_gone]

    def visit_out(self, name):
        """Return the vehicle's first visit to a garage, or else its first of all."""
        visits = self.plans.get(name, {}).get("visits", ())
        return next((visit for visit in visits if visit["garage"]), self.visit(name))

    def garage_of(self, visit):
        return self.rng.choice([visit.get("garage") or "dealer"] * 6 + ["dealer", "nowhere"])

    def say_booked(self, name):
        visit = self.visit_out(name)
        start = day_of(visit["start"]) if "start" in visit and self.rng.random() < 0.6 else self.soon()
        fields = {"booked": visit["components"] or ["oil"], "garage": self.garage_of(visit)}
        return [opportunity(self.now, f"o{self.count}", start, 8, vehicle_id=name, **fields)]

    def say_booked_off_site(self, name):
        fields = {"booked": [self.rng.choice(["oil", "brakes"])], "off_site": True}
        return [opportunity(self.now, f"o{self.count}", self.soon(), 30, vehicle_id=name, **fields)]

    def say_no_room(self, name):
        visit = self.visit_out(name)
        fields = {"garage": self.garage_of(visit), "available": self.rng.random() < 0.1} | self.span()
        if visit.get("garage") and self.rng.random() < 0.6:
            day = int(day_of(visit["start"]))
            fields |= {"start": when(day), "end": when(day + self.rng.choice([1, 1, 7]))}
        at = when(self.now - (200 - self.count) / 86_400)
        return [{"topic": "workshop", "workshop": "depot", "at": at, "change_id": f"c{self.count}"} | fields]

    def say_gone(self, name):
        until = self.rng.choice([None, None, when(self.now + 5)])
        status = self.rng.choice(["started", "started", "started", "waiting"])
        return self.status(name, status, garage=self.garage_of(self.visit_out(name)), expected_end=until)

    def say_back(self, name):
        visit = self.visit_out(name)
        fields = {"record_id": f"r{self.count}", "supplier": self.garage_of(visit)}
        return [done(self.now, *(visit["components"] or ["oil"]), vehicle_id=name, **fields)]

    def say_request_with_a_place(self, name):
        [request] = self.say_request(name)
        where = self.rng.choice([["dealer"], ["dealer"], ["station"], ["depot"], ["fitter"], ["nowhere"]])
        return [request | {"where": where}]

    def say_recall_at_the_dealer(self, name):
        fields = {"request_id": f"q{self.count}", "duration_hours": 1, "where": ["dealer"]}
        fields |= self.rng.choice([{}, {"due": when(self.now + 6)}])
        return [event("work-request", self.now, vehicle, **fields) for vehicle in self.km]

    def say_stands(self, name):
        at = self.now - (200 - self.count) / 86_400
        return [setting(at, vehicle_id=name, stands=self.rng.choice(["", *STANDS]))]

    def say_laid_up(self, name):
        start = self.soon()
        end = self.rng.choice([None, when(start + 5), when(start + 18), when(start + 100)])
        fields = {"opportunity_id": f"o{self.count}", "laid_up": True, "start": when(start), "end": end}
        return [event("opportunity", self.now, name, **fields)]

    def say_edited(self, name):
        rng = self.rng
        self.catalogue = deepcopy(self.catalogue)
        if rng.random() < 0.5:
            self.catalogue["garages"]["dealer"] = random_garage(rng)
        else:
            crewed = "mechanics" in self.catalogue["workshops"]["annex"]
            self.catalogue["workshops"]["depot"] = self.with_garages(random_workshop(rng, crewed))
        return []
