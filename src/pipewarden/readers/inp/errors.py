"""EPANET's complaints about a model, each traced to the user's line and given a mend."""

import re

from pipewarden.epanet.toolkit import ToolkitError
from pipewarden.errors import Finding, InputError
from pipewarden.readers.inp.text import HYDRAULIC, Sections

_MENDS = {
    202: "Write a valid number there, with a decimal point and no unit.",
    203: "Correct the ID, or add the node.",
    204: "Correct the ID, or add the link.",
    205: "Correct the ID, or add the pattern under [PATTERNS].",
    206: "Correct the ID, or add the curve under [CURVES].",
    207: "Remove the line: a check valve cannot be set.",
    215: "Give each node and each link an ID of its own.",
    219: "Put a short pipe between the valve and the tank or reservoir.",
    220: "Put a short pipe between the two valves.",
    222: "Give the link two different nodes, or delete it.",
    225: "Keep the initial level between the minimum and the maximum.",
    226: "Add HEAD with a curve or POWER with a value.",
    227: "Make the curve's head fall as its flow rises.",
    230: "Sort the curve's points by x.",
}
_SECTION_OF = {225: "TANKS", 226: "PUMPS", 227: "PUMPS", 230: "CURVES", 231: "CURVES", 232: "PATTERNS"}
_COMPLAINT = re.compile(r"^\s*(?:Input )?Error (\d+):\s*(.*?)(:?)[ \t]*$(?=\n(.*))", re.MULTILINE)


def explain(error: ToolkitError, sections: Sections) -> InputError:
    lines = {name: {sections.line(tokens): n for n, tokens in sections.rows[name]} for name in HYDRAULIC}
    findings = []
    for match in _COMPLAINT.finditer(error.report + "\n"):
        code = int(match[1])
        words = " ".join(match[2].replace("in following line of", "in").split())
        echoes = match[3]
        echo = match[4].strip()
        if code in (110, 200):  # only says that there were other errors
            continue
        if echoes:
            section = re.search(r"\[(\w+)\] section", words)
            line = lines.get(section[1] if section else "RULES", {}).get(echo)
            words += f" ('{echo[:80]}')"
        else:
            named = lines.get(_SECTION_OF.get(code, ""), {})
            line = next((n for text, n in named.items() if text.split()[0] == words.split()[-1]), None)
        message = sections.original(words[:1].upper() + words[1:]) + "."
        mend = _MENDS.get(code, "Compare the line with the EPANET manual's input format.")
        findings.append(Finding(message, mend, sections.file, line, "error"))
    if not findings:
        return InputError(f"{error}.", "Open the model in EPANET to see more.", file=sections.file)
    return InputError(findings)
