"""What is known of each pipe: age, material, break rate, repair time and costs."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipewarden.errors import InputError, count, some
from pipewarden.network.details import PLACES
from pipewarden.network.model import Network
from pipewarden.network.system import Assets
from pipewarden.options import LONGEST_S, parse_time
from pipewarden.readers.features.kinds import kind_headings, read_laterals, read_untapped
from pipewarden.readers.features.rows import in_use
from pipewarden.readers.features.spare import doubt_spare, keep_details, spare_headings
from pipewarden.readers.places import locate
from pipewarden.readers.tables.heading import FILTERED
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.tables.sheets import read_table
from pipewarden.readers.tables.table import Table, is_missing
from pipewarden.readers.tables.years import years
from pipewarden.readers.text import Reading
from pipewarden.wording import option

HEADINGS = {
    "pipe": "pipe_id link link_id facilityid main_id asset_id id 管線編號 管线编号 編號 编号",
    "install_year": "year installed year_installed install_date installdat installation_date installation_year "
    "date_installed year_laid built builtdate 埋設年份 埋設日期 埋设年份 敷设年代",
    "material": "mat pipe_material pipe_mat matcat_id 材質 材质 管材 管種 管線材料 管線材質 管线材质 材料",
    "break_rate_per_km_year": "breaks_per_km_year break_rate_per_km_yr",
    "diameter_factor": "",
    "replacement_cost": "replace_cost",
    "repair_cost": "",
    "repair_hours": "repair_h repair_hrs repair_time_h repair_time_hours repair_duration_h hours_to_repair",
    "availability": "",
    "lanes": "road_lanes lane_count 車道數 车道数 車道 车道",
}


def asset_columns(table: Table) -> dict[str, np.ndarray]:
    amounts = ("break_rate_per_km_year", "diameter_factor", "lanes")
    return {
        "install_year": years(table, "install_year"),
        "material": np.array(["" if is_missing(cell) else cell for cell in table.text("material")], object),
        "repair_hours": _repair_hours(table),
        "availability": table.numbers("availability", 0, 1),
        **{name: table.numbers(name, 0) for name in amounts},
        **{name: table.money(name) for name in ("replacement_cost", "repair_cost")},
        "lateral": read_laterals(table),
        "untapped": read_untapped(table),
    }


def _repair_hours(table: Table) -> np.ndarray:
    """Most analyses need none, so a cell that cannot be used is only warned of."""
    hours = replace(table, faults=[]).numbers("repair_hours", 0, LONGEST_S // 3600)
    for row, cell in enumerate(table.columns.get("repair_hours", ())):
        if np.isnan(hours[row]) and re.search("[:a-zA-Z]", cell):
            with suppress(InputError):
                hours[row] = parse_time(cell, "time") / 3600
        if not (hours[row] > 0 or is_missing(cell)):
            hours[row] = np.nan
            message = f"{table.labels['repair_hours']} is {cell!r}, so the usual repair time is assumed."
            table.warn("repair_hours_unread", row, message, "Write hours above 0, such as 4.5 or 4:30.")
    return hours


def renamed_materials(known: Assets, materials: Mapping[str, str], reading: Reading) -> Assets:
    meaning = {theirs.strip().casefold(): ours for theirs, ours in materials.items()}
    present = {name.casefold() for name in known.material}
    if absent := [name for name in materials if name.strip().casefold() not in present]:
        reading.warn(
            "material_unused",
            f"{option('materials')} names {some(absent)}, which no pipe is made of.",
            "Check the spelling.",
        )
    names = np.array([meaning.get(name.casefold(), name) for name in known.material], object)
    return replace(known, material=names)


def open_assets(source: str, reading: Reading) -> Table:
    """The rows of pipes in use. The others are in `reading.left_out`."""
    table = read_table(locate(source, "assets", reading)[0], "assets", HEADINGS, ["pipe"], reading)
    table, states = in_use(table)
    read = [*states.headings, *kind_headings(table)]
    if len(table.columns) == 1 and not read and not any(map(PLACES.search, spare_headings(table))):
        mend = f"Head a column with one of: {', '.join(list(HEADINGS)[1:])}; or name yours with {option('columns')}."
        raise InputError("The table says nothing that we recognise about the pipes.", mend, file=table.file)
    doubt_spare(table, states.headings)
    return table


def read_assets(table: Table, network: Network) -> Assets:
    lookup, gone = Lookup(network.pipe_ids, "pipe"), table.reading.left_out.get("pipe", {})
    listed = set(table.text("pipe"))
    modelled = [name for name, why in gone.items() if name in lookup.exact and name not in listed and why != FILTERED]
    if modelled and network.has_hydraulics:
        message = (
            f"Not in use, but in the model, where water may pass: {count(len(modelled), 'pipe')} ({some(modelled)})."
        )
        table.reading.warn("disused_in_model", message, "Close or delete them there.", file=table.file)
    table = table.take(np.array([name in lookup.exact or name not in gone for name in table.text("pipe")], bool))
    link = lookup.column(table, "pipe")
    keep_details(table, network.pipe_ids[link.clip(0)].tolist(), [])
    given = asset_columns(table)
    first: dict[int, int] = {}
    for row, number in enumerate(link.tolist()):
        earlier = first.setdefault(number, row)
        if number == -1:
            table.fault(row, "The row names no pipe.", "Give its ID or delete the row.")
        elif number >= 0 and earlier != row:
            said = f"Pipe {network.pipe_ids[number]} is also on line {table.lines[earlier]}"
            if any(str(column[row]) != str(column[earlier]) for column in given.values()):
                table.fault(row, f"{said}, with other values.", "Keep one of the rows.")
            table.warn("repeated_pipe", row, f"{said}.", "Delete one of the rows.", network.pipe_ids[number])
    table.raise_faults()
    columns = {name: column.copy() for name, column in vars(Assets.unknown(len(network.pipe_ids))).items()}
    for name, values in given.items():
        columns[name][link] = values
    return Assets(**columns).take(network.link_pipe)
