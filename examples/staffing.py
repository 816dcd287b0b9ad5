"""The cheapest staffing of a clinic at which patients wait under 10 minutes on average. Needs simpy."""

import numpy as np
import simpy

import noisewise as nw

WAGES = {"clerks": 20, "nurses": 35, "doctors": 90}  # per hour
MINUTES = {"clerks": 4, "nurses": 9, "doctors": 12}  # per patient
SPACE = {"clerks": nw.Integer(1, 6), "nurses": nw.Integer(1, 10), "doctors": nw.Integer(1, 12)}
LONGEST_WAIT = 10


def morning(staff, rng):
    """Four hours of arrivals, one every three minutes. Each patient sees a clerk, a nurse and a doctor."""
    clinic = simpy.Environment()
    desks = {role: simpy.Resource(clinic, count) for role, count in staff.items()}
    waits = []

    def patient(arrival, needs):
        yield clinic.timeout(arrival)
        for role, minutes in needs.items():
            with desks[role].request() as turn:
                yield turn
                yield clinic.timeout(minutes)
        waits.append(clinic.now - arrival - sum(needs.values()))

    for arrival in rng.uniform(0, 240, rng.poisson(80)):
        clinic.process(patient(arrival, {role: rng.exponential(mean) for role, mean in MINUTES.items()}))
    clinic.run()
    return {"cost": sum(WAGES[role] * count for role, count in staff.items()), "wait": np.mean(waits)}


if __name__ == "__main__":
    print(nw.minimize(morning, SPACE, budget=300, target="cost", limits={"wait": (None, LONGEST_WAIT)}, seed=0))
