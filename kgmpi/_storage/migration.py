"""Reads the records of earlier formats as if they were of the present one."""

from typing import Any


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    if "equation" not in record:
        record = _from_formats_1_and_2(record)
    return record if "variables" in record else _from_format_3(record)


def _from_format_3(record: dict[str, Any]) -> dict[str, Any]:
    """Convert a record of format 3.

    That format had the work as its only scalar, gave massless fields an artificial ("lent") mass,
    and had no memories.
    """
    new = dict(record)
    notes, stepping, limit = new["notes"], new.pop("stepping", {}), new.pop("limit")
    stepper = new.pop("carried_values") | {"scheme": new["scheme"], "dt": new["dt"]}
    memories = {"harmonics": {"amplitude": stepping.get("amplitude", 0.0)}, "stepper": stepper}
    if stepping.get("next_dt"):
        memories["variable_steps"] = {"next_dt": stepping["next_dt"]}
    if stepping.get("watched"):
        memories["watch"] = stepping["watched"] | {"limit": limit, "shape": new["shape"]}
    of_job = {"outcome": notes}
    if "trials" in notes:
        estimates = {key: notes[key] for key in notes if key.endswith("error_estimate")}
        of_job["search"] = notes | {"kind": notes["search"], "estimates": estimates}
    if "laps" in notes:
        of_job["study"] = {"notes": notes}
    return {
        "scalars": {"work": new.pop("work", 0.0)},
        "variables": "limit" if limit else "lent",
        "options": {key: stepping[key] for key in ("filter", "local_tolerance") if key in stepping},
        "memories": memories,
        "job_memories": of_job,
        "arrays": {"tableau": ("stepper", new.pop("tableau_crc"))},
        "fields": dict.fromkeys(new.pop("carried_fields"), ("stepper", 2)),
    } | new


def _from_formats_1_and_2(record: dict[str, Any]) -> dict[str, Any]:
    """Convert a record of format 1 or 2 to format 3.

    Their runs started at t = 0. Only format 2 could store an extra field, in the group /gauge.
    """
    new = {
        key: value
        for key, value in record.items()
        if key not in ("c", "coupling", "gauged", "components")
    }
    has_gauge = record.get("gauged", False)
    notes = record["notes"]
    if "trials" in notes:  # the kind of search was not stored, but each kind had a key of its own
        kinds = {"peak": "gauged", "referee_trials": "refereed"}
        notes = notes | {"search": next((kinds[k] for k in kinds if k in notes), "compared")}
    return new | {
        "notes": notes,
        "equation": {key: record[key] for key in ("c", "coupling")},
        "start": 0,
        "widths": [record["components"]],
        "limit": record["scheme"] in ("nls-lie", "nls-strang"),
        "carried_fields": ["gauge"] if has_gauge else [],
        "carried_values": {"amplifier": notes.get("amplifier", 1)} if has_gauge else {},
    }
