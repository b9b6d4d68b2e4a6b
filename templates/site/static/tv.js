// The crawl. Each text moves by itself, so one can come or go while the others keep their pace.
"use strict";

(() => {
  const PIXELS_A_SECOND = 180;
  const data = document.body.dataset;
  const ticker = document.getElementById("ticker");
  const view = document.getElementById("window");

  let texts = [];
  let moving = [];
  let turns = 0;
  const lastTurn = new Map();
  // Expiry is judged by the gateway's clock: a playout machine's may be wrong.
  let skew = 0;

  function takeTexts(page) {
    texts = Array.from(page.querySelectorAll("#window span"), (span) => (
      { id: span.id, text: span.textContent, expires: span.dataset.expires }
    ));
    for (const id of lastTurn.keys()) if (!texts.some((text) => text.id === id)) lastTurn.delete(id);
    dropEnded();
  }

  function dropEnded() {
    texts = texts.filter((text) => Date.parse(text.expires) > Date.now() + skew);
    for (const item of moving) {
      // It keeps its room, so that its neighbours do not jump.
      if (!texts.some((text) => text.text === item.words)) {
        item.span.classList.add("ended");
        item.span.textContent = "";
        item.ended = true;
      }
    }
    while (moving.length && moving[moving.length - 1].ended) moving.pop().span.remove();
    ticker.hidden = !texts.length;
  }

  // Whichever has waited longest, so a new text is next.
  function enter(x) {
    const turn = (text) => lastTurn.get(text.id) || 0;
    const text = texts.reduce((best, other) => (turn(other) < turn(best) ? other : best));
    lastTurn.set(text.id, ++turns);
    const span = view.appendChild(document.createElement("span"));
    span.className = "crawling";
    span.textContent = text.text;
    moving.push({ span, x, width: span.offsetWidth, words: text.text });
  }

  let before = performance.now();
  function frame(now) {
    const step = (Math.min(Math.max(now - before, 0), 100) / 1000) * PIXELS_A_SECOND;
    before = now;
    for (const item of moving) item.x -= step;
    while (moving.length && moving[0].x + moving[0].width < 0) moving.shift().span.remove();
    const last = moving[moving.length - 1];
    if (texts.length && (!last || last.x + last.width <= view.clientWidth)) enter(view.clientWidth);
    for (const item of moving) item.span.style.transform = `translateX(${item.x}px)`;
    requestAnimationFrame(frame);
  }

  takeTexts(document);
  view.textContent = "";
  // Viewers are never shown a fault: without a connection the texts run until they expire.
  const carryOn = () => {};
  const load = loader(null, takeTexts, carryOn);
  follow(data.events, {
    lost: carryOn,
    edition(edition, time) {
      skew = time - Date.now();
      load(edition);
    },
  });
  setInterval(dropEnded, 200);
  requestAnimationFrame(frame);
})();
