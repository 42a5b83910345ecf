// Starting jobs, and a job as an entry of a list.

import { jobName } from "./job-layers.js";
import { href } from "./route.js";
import { change, isActive, store } from "./store.js";
import { badge, button, confirmDelete, link, note, notice, row, when, whole, withoutDashes } from "./ui.js";

const TONES = { done: "good", running: "info", failed: "error", interrupted: "warning" };
const UNREMARKABLE = ["at", "required_pressure", "minimum_pressure"];

/** `files` are [option, File] pairs. */
export function startJob(command, { options = {}, scenario = null, files = [] }) {
  const body = new FormData();
  body.append("command", command);
  body.append("options", JSON.stringify(options));
  if (scenario) body.append("scenario", scenario);
  for (const [name, file] of files) body.append(name, file);
  return change("jobs", "POST", `${store.path}/jobs`, body);
}

function progressOf({ status, progress: { label, done, total } }) {
  if (status === "queued") return note("Waiting for its turn…");
  const text = label ?? "Working";
  const amount = total > 0 ? { value: done, max: total } : {};
  return [
    html("progress", { "aria-label": text, ...amount }),
    note(total > 0 ? `${text}: ${whole(done)} of ${whole(total)}` : `${text}…`),
  ];
}

export function outdated({ outdated: reasons }) {
  return reasons?.length > 0 && notice("warning", html("p", {}, `Out of date: ${reasons.join("; ")}. Run it again.`));
}

export function jobEntry(job) {
  const { id, status, error, unsolved } = job;
  const name = jobName(job);
  const act = (label, action) =>
    button(label, action, { kind: "quiet", "aria-label": `${label.replace("…", "")}: ${name}` });
  const move = (verb) => () => change("jobs", "POST", `/jobs/${id}/${verb}`);
  const remove = () => confirmDelete(name, "Its results go too.", () => change("jobs", "DELETE", `/jobs/${id}`));
  const options = Object.entries(job.options).filter(([option]) => !UNREMARKABLE.includes(option));
  const given = [
    ...options.map(([option, value]) => `${option.replaceAll("_", " ")}${value === true ? "" : ` ${value}`}`),
    ...job.inputs,
  ];
  return html(
    "li",
    { class: "card stack", "data-job": id, "data-status": status },
    html("div", { class: "row spread" }, html("b", {}, name), badge(status, TONES[status])),
    note([...given, job.created_by, when(job.created_at)].join(" · ")),
    isActive(job) && progressOf(job),
    status === "failed" && html("p", { class: "fault" }, withoutDashes(error)),
    status === "interrupted" && note("The server stopped while it ran. It can go on from where it was."),
    status === "done" && outdated(job),
    unsolved > 0 && html("p", { class: "fault" }, `${countOf(unsolved, "scenario")} could not be solved.`),
    row(
      status === "done" && link("Open results", href("result", { job: id }), { kind: "primary" }),
      store.canEdit && [
        isActive(job) && act("Cancel", move("cancel")),
        !isActive(job) && status !== "done" && act(status === "failed" ? "Try again" : "Resume", move("resume")),
        status === "failed" &&
          link("Change options", href("analyses", { command: job.command, like: id }), { kind: "quiet" }),
        !isActive(job) && act("Delete…", remove),
      ],
    ),
  );
}
