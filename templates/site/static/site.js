// Keeps an open page current. The page is whole without this.
"use strict";

(() => {
  const { events, edition } = document.body.dataset;
  const offline = document.getElementById("offline");
  const lost = () => { offline.hidden = false; };
  const parts = (page) => [...page.querySelectorAll("[data-live]")];
  const received = new Map(parts(document).map((part) => [part.id, part.innerHTML]));

  // Only parts that changed are replaced, and the reader keeps their place in them.
  function replace(part, fresh) {
    if (!fresh || received.get(part.id) === fresh.innerHTML) return false;
    received.set(part.id, fresh.innerHTML);
    const focused = part.contains(document.activeElement) && document.activeElement.href;
    part.className = fresh.className;
    part.replaceChildren(...fresh.childNodes);
    [...part.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
    return true;
  }

  function show(page) {
    const changed = parts(document).filter((part) => replace(part, page.getElementById(part.id)));
    document.title = page.title;
    offline.hidden = true;
    if (changed.length) document.getElementById("announcer").textContent = page.body.dataset.summary;
  }

  function showTime(ms) {
    const taipei = new Date(ms + 8 * 3600e3).toISOString();
    for (const time of document.querySelectorAll("[data-now] time")) {
      time.dateTime = `${taipei.slice(0, 19)}+08:00`;
      time.textContent = `${taipei.slice(5, 7)}/${taipei.slice(8, 10)} ${taipei.slice(11, 16)}`;
    }
  }

  const load = loader(edition, show, lost);
  const stream = follow(events, {
    lost,
    edition(latest, time) {
      if (!load(latest)) return;
      offline.hidden = true;
      showTime(time);
    },
  });

  // A browser allows six connections to a host, so tabs that nobody sees give theirs back.
  document.addEventListener("visibilitychange", () => (document.hidden ? stream.stop() : stream.start()));
  if (document.hidden) stream.stop();
  addEventListener("offline", lost);
  addEventListener("online", stream.start);
})();
