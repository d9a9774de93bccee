"""Assessing a vehicle a second time, under an edited catalogue."""

from pitplan.catalogue import Catalogue
from pitplan.vehicle.history.history import History
from pitplan.vehicle.meters.meter import meter_terms
from pitplan.vehicle.wear.assessment import Assessment, assess, profile_of


def reassess(earlier: Assessment, history: History, catalogue: Catalogue) -> Assessment:
    """Assess the same history and moment under another catalogue. Clean its readings again only if needed."""
    _, profile = profile_of(history, catalogue)
    meters = earlier.meters if meter_terms(profile) == meter_terms(earlier.profile) else None
    return assess(history, catalogue, earlier.now_ms, earlier.ties, meters)
