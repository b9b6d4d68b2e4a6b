// Keeps a page up to date, and says so plainly when it cannot.

const EVERY_MS = 2000;
const PATIENCE_MS = 8000;
const lost = document.querySelector("[data-live]");
const parts = [...document.querySelectorAll("[data-part]")];
const served = new Map(parts.map((part) => [part, part.innerHTML]));
let pressing = false;

// A button must not change between the press and the release.
addEventListener("pointerdown", () => (pressing = true));
for (const end of ["pointerup", "pointercancel", "blur", "contextmenu"]) {
  addEventListener(end, () => (pressing = false));
}

function renew(part, html) {
  const focused = part.contains(document.activeElement) && document.activeElement.outerHTML;
  const scrolled = [...part.querySelectorAll(".table")].map((table) => table.scrollLeft);
  part.innerHTML = html;
  served.set(part, html);
  part.querySelectorAll(".table").forEach((table, n) => (table.scrollLeft = scrolled[n] ?? 0));
  if (focused) {
    [...part.querySelectorAll("a, button")]
      .find((control) => control.outerHTML === focused)
      ?.focus({ preventScroll: true });
  }
}

async function refresh() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(lost.dataset.live, { redirect: "error", signal });
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const part of pressing ? [] : parts) {
      const html = fresh.getElementById(part.id).innerHTML;
      if (html !== served.get(part)) renew(part, html);
    }
    document.title = fresh.title;
    lost.hidden = true;
  } catch {
    lost.hidden = false;
    if (!document.title.startsWith("⚠")) document.title = `⚠ ${document.title}`;
  }
  setTimeout(refresh, EVERY_MS);
}

if (lost) setTimeout(refresh, EVERY_MS);

// A dry run no longer holds once its choices are changed.
document.getElementById("choose")?.addEventListener("input", () => {
  document.getElementById("foreseen")?.remove();
});

// A draft's preview follows its text.
const draft = document.querySelector("form.drafted");
let typing, asking;
draft?.elements.text.addEventListener("input", () => {
  clearTimeout(typing);
  asking?.abort();
  typing = setTimeout(() => preview().catch(() => {}), 300);
});

async function preview() {
  asking = new AbortController();
  const body = new URLSearchParams(new FormData(draft));
  body.set("preview", "true");
  const response = await fetch(draft.action, { method: "POST", body, signal: asking.signal });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-drafted]")) {
    part.innerHTML = fresh.getElementById(part.id)?.innerHTML ?? "";
  }
}
