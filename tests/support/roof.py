"""Made-up records of a roof of boards under one sky, as `collect` stores them."""

import json
import math
import random
from datetime import UTC, datetime

from pvsense.diagnose.record import BLANK
from pvsense_host.collect.database import Database

START = datetime(2024, 5, 1, tzinfo=UTC).timestamp()


def sky(day, hour):
    """W/m² on every module; each third day is dull."""
    clear = 1000 * math.sin(math.pi * (hour - 5) / 14)
    return clear * (0.35 if day % 3 == 2 else 1) * (1 - 0.1 * math.sin(7 * hour + day) ** 2)


def records(name, days=12, per_day=12, dirt=0.0, creep=0.0, fault_from=None, seed=0):
    """`dirt` is the share of light lost by the last day, and `creep` is in Ω a year."""
    noise = random.Random(f"{name}{seed}")
    for seq in range(days * per_day):
        day, hour = seq // per_day, 7 + 10 * (seq % per_day) / per_day
        light = sky(day, hour) * (1 - dirt * day / days) * noise.gauss(1, 0.004)
        celsius = 15 + 8 * math.sin(2 * math.pi * day / 365) + 0.03 * light + noise.gauss(0, 0.4)
        faulty = fault_from is not None and day >= fault_from
        delta = creep * day / 365.25 + 0.15 * faulty + noise.gauss(0, 0.003)
        moment = datetime.fromtimestamp(START + 86400 * day + 3600 * hour + noise.uniform(1, 9), UTC)
        yield BLANK | {
            "device": name,
            "boot": 1,
            "seq": seq,
            "curve": seq,
            "time": moment.strftime("%Y-%m-%dT%H:%M:%SZ"),
            "status": "ok",
            "evidence": "anchor",
            "health": "series_resistance" if faulty else "ok",
            "message": "Check the connectors." if faulty and seq == fault_from * per_day else None,
            "reference": "baseline",
            "irradiance_w_m2": light,
            "cell_temp_c": celsius,
            "rs_ohm": 0.25 + delta,
            "rs_sd_ohm": 0.004,
            "rsh_ohm": 2e5 / light * noise.gauss(1, 0.03),
            "rsh_sd_ohm": 1e4 / light,
            "delta_rs_ohm": delta,
            "delta_rs_sd_ohm": 0.003,
            "delta_rs_datasheet_ohm": delta + 0.01,
            "vmp_v": 17.0,
            "imp_a": 0.0072 * light,
            "pmp_w": 17 * 0.0072 * light,
        }


def store(path, *boards):
    with Database.write(path) as database:
        database.add(json.dumps(record) for board in boards for record in board)
    return path
