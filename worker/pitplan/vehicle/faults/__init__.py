"""Turns a vehicle's fault codes into work, by the catalogue's rules.

Only the sightings are stored. The work is derived each time, so a new rule also applies to open faults.

    assessed   `faults_of` is the way in: it lists the open faults, and their work
    raising    says whether, and when, one rule's codes raised its work
    closing    finds the records that close a rule's work, or a defect that was made of a code
    surplus    keeps the number of a vehicle's codes within a limit
"""

from pitplan.vehicle.faults.assessed import Faults, OpenFault, faults_of
from pitplan.vehicle.faults.closing import defect_id

__all__ = ["Faults", "OpenFault", "defect_id", "faults_of"]
