// A simulation while it runs.

import { button, h, notice } from "./dom.js";
import { get, post } from "./service.js";
import { count, duration } from "./words.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";

/** A progress bar for the page, and a promise of the ended job. It never resolves if the bar leaves the page. */
export function watch(job) {
  const route = `/v1/simulations/${job.id}`;
  const [bar, words] = [h("progress", { ariaLabel: "Replicates done" }), h("span.note", { role: "status" })];
  const cancel = button("Cancel", () => post(`${route}/cancel`));
  const element = h("div.job", h("div", bar, words), cancel);
  const show = ({ status, progress: { done, total, eta_seconds: left } }) => {
    Object.assign(bar, { max: total, value: done });
    const time = done && left ? `, about ${duration(left)} left` : "";
    words.textContent = status === "queued" ? "Waiting for a worker…" : `${count(done)} of ${count(total)} replicates${time}`;
  };
  const ended = new Promise(async (resolve, reject) => {
    for (show(job); isActive(job); ) {
      try {
        show((job = await get(`${route}?wait=0.5`)));
      } catch (problem) {
        if (problem.status >= 400 && problem.status < 500) return reject(problem);
        words.textContent = "The service is out of reach. The job is safe, and this page keeps trying…";
        await new Promise((wake) => setTimeout(wake, 2000));
      }
      if (!element.isConnected) return;
    }
    resolve(job);
  });
  return { element, ended };
}

/** What to say of a job that ended early. */
export function endNotice({ status, error, progress }) {
  if (status === "failed") return notice(`The simulation failed. ${error}`, "error");
  return status === "cancelled" && notice(`Cancelled after ${count(progress.done)} of ${count(progress.total)} replicates.`);
}
