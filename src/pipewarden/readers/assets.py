"""What is known of each pipe: age, material, break rate and costs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipewarden.errors import InputError, some
from pipewarden.network.model import Network
from pipewarden.network.system import Assets
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.tables.sheets import read_table
from pipewarden.readers.tables.table import Table, is_missing
from pipewarden.readers.tables.years import years
from pipewarden.readers.text import Reading
from pipewarden.wording import option

HEADINGS = {
    "pipe": "pipe_id link link_id facilityid main_id asset_id id 管線編號 管线编号 編號 编号",
    "install_year": "year installed year_installed install_date installdat installation_date installation_year "
    "date_installed year_laid built 埋設年份 埋設日期 埋设年份 敷设年代",
    "material": "mat pipe_material pipe_mat 材質 材质 管材 管種 管線材料 管線材質 管线材质 材料",
    "break_rate_per_km_year": "breaks_per_km_year break_rate_per_km_yr",
    "diameter_factor": "",
    "replacement_cost": "replace_cost",
    "repair_cost": "",
    "availability": "",
    "lanes": "road_lanes lane_count 車道數 车道数 車道 车道",
}


def asset_columns(table: Table) -> dict[str, np.ndarray]:
    amounts = ("break_rate_per_km_year", "diameter_factor", "replacement_cost", "repair_cost", "lanes")
    return {
        "install_year": years(table, "install_year"),
        "material": np.array(["" if is_missing(cell) else cell for cell in table.text("material")], object),
        "availability": table.numbers("availability", 0, 1),
        **{name: table.numbers(name, 0) for name in amounts},
    }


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


def read_assets(path: Path, network: Network, reading: Reading) -> Assets:
    table = read_table(path, "assets", HEADINGS, ["pipe"], reading)
    if len(table.columns) == 1:
        mend = f"Head a column with one of: {', '.join(list(HEADINGS)[1:])}."
        raise InputError("The table says nothing that we recognise about the pipes.", mend, file=table.file)
    link = Lookup(network.pipe_ids, "pipe").column(table, "pipe")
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
            table.warn("repeated_pipe", row, f"{said}.", "Delete one of the rows.")
    table.raise_faults()
    columns = {name: column.copy() for name, column in vars(Assets.unknown(len(network.pipe_ids))).items()}
    for name, values in given.items():
        columns[name][link] = values
    return Assets(**columns).take(network.link_pipe)
