// Follows /events for the pages and the ticker. Written for the old Chromium in playout systems.
"use strict";

// `on.edition(edition, serverTimeMs)` is called for every event, and `on.lost()` when they stop.
function follow(url, on) {
  const SILENCE_MS = 35000; // the server speaks every 15 s
  let source, timer;
  let failures = 0;

  function stop() {
    clearTimeout(timer);
    if (source) source.close();
  }

  function lose() {
    stop();
    on.lost();
    // EventSource gives up for good on a proxy's 502. The jitter spreads a crowd's return.
    timer = setTimeout(start, Math.min(++failures, 8) * (500 + Math.random() * 1000));
  }

  function expectEvent() {
    clearTimeout(timer);
    timer = setTimeout(lose, SILENCE_MS);
  }

  function start() {
    stop();
    expectEvent();
    source = new EventSource(url);
    source.onerror = lose;
    source.onmessage = (event) => {
      const news = JSON.parse(event.data);
      failures = 0;
      expectEvent();
      on.edition(news.edition, news.time * 1000);
    };
  }

  start();
  return { start, stop };
}

// Returns a function that loads an edition of this page, one request at a time, until `use` has taken it.
function loader(shown, use, failed) {
  let wanted = shown;
  let busy = false;

  async function load() {
    if (busy || wanted === shown) return;
    busy = true;
    const edition = wanted;
    const address = new URL(location.href);
    address.searchParams.set("edition", edition); // so that no cache answers with an older one
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), 15000);
    try {
      const response = await fetch(address, { cache: "no-cache", signal: deadline.signal });
      if (!response.ok) throw new Error(response.statusText);
      use(new DOMParser().parseFromString(await response.text(), "text/html"));
      shown = edition;
    } catch (error) {
      shown = null;
      failed();
      await new Promise((resume) => setTimeout(resume, 2000));
    }
    clearTimeout(timer);
    busy = false;
    load();
  }

  return (edition) => {
    wanted = edition;
    load();
    return wanted === shown;
  };
}
