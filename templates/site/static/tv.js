// The crawl. Each text moves by itself, so one can come or go while the others keep their pace.
// Grave texts have up to three lines of their own, so they never wait for milder ones.
"use strict";

(() => {
  const PIXELS_A_SECOND = 180;
  const FASTEST = 300; // six characters a second
  const ROUND_SECONDS = 28;
  const data = document.body.dataset;
  const model = document.getElementById("ticker");

  // Expiry is judged by the gateway's clock: a playout machine's may be wrong.
  let skew = 0;
  let turns = 0;
  const lastTurn = new Map();

  function textsOf(page) {
    return Array.from(page.querySelectorAll("#window span"), (span) => {
      const { expires, level = "", label = "" } = span.dataset;
      return { id: span.id, text: span.textContent, expires, level, label, grave: "grave" in span.dataset };
    });
  }

  let texts = textsOf(document);
  model.querySelector("#window").textContent = "";
  const blank = model.cloneNode(true);
  const newLine = (ticker) => ({ ticker, texts: [], moving: [] });
  const graveLines = [newLine(), newLine(), newLine()];
  const ordinary = newLine(model);
  const lines = [...graveLines, ordinary];

  function crawling(text, view) {
    const span = view.appendChild(document.createElement("span"));
    span.className = `crawling ${text.level}`;
    span.dataset.label = text.label;
    span.textContent = text.text;
    return span;
  }

  // A grave line runs faster if its texts would not all come round in time.
  function speedOf(line) {
    if (line === ordinary) return PIXELS_A_SECOND;
    let length = 0;
    for (const text of line.texts) {
      const span = crawling(text, line.view);
      length += span.offsetWidth;
      span.remove();
    }
    return Math.min(FASTEST, Math.max(PIXELS_A_SECOND, length / ROUND_SECONDS));
  }

  function dropEnded(line) {
    for (const item of line.moving) {
      // It keeps its room, so that its neighbours do not jump.
      if (!line.texts.some((text) => text.text === item.text.text && text.level === item.text.level)) {
        item.span.classList.add("ended");
        item.span.textContent = "";
        item.ended = true;
      }
    }
    while (line.moving.length && line.moving[line.moving.length - 1].ended) line.moving.pop().span.remove();
  }

  // The texts come worst first, so the two worst share their lines with nothing.
  function deal() {
    const grave = texts.filter((text) => text.grave);
    [grave.slice(0, 1), grave.slice(1, 2), grave.slice(2)].forEach((own, n) => { graveLines[n].texts = own; });
    ordinary.texts = texts.filter((text) => !text.grave);
  }

  function arrange() {
    texts = texts.filter((text) => Date.parse(text.expires) > Date.now() + skew);
    for (const id of lastTurn.keys()) if (!texts.some((text) => text.id === id)) lastTurn.delete(id);
    deal();
    let below = 0;
    for (const line of [...lines].reverse()) {
      if (!line.ticker && !line.texts.length) continue;
      // A copy keeps the ids, by which a user's own tv.css styles it.
      line.ticker = line.ticker || document.body.appendChild(blank.cloneNode(true));
      line.view = line.ticker.querySelector("#window");
      line.ticker.hidden = !line.texts.length;
      line.ticker.style.transform = `translateY(${-100 * below}%)`;
      if (line.texts.length) below += 1;
      dropEnded(line);
      const showing = line.texts.map((text) => text.text).join();
      if (showing !== line.showing) Object.assign(line, { showing, speed: speedOf(line) });
    }
  }

  // Whichever has waited longest, so a new text is next.
  function enter(line) {
    const turn = (text) => lastTurn.get(text.id) || 0;
    const text = line.texts.reduce((best, other) => (turn(other) < turn(best) ? other : best));
    lastTurn.set(text.id, ++turns);
    const span = crawling(text, line.view);
    line.moving.push({ span, x: line.view.clientWidth, width: span.offsetWidth, text });
  }

  function move(line, seconds) {
    const { moving, view } = line;
    for (const item of moving) item.x -= seconds * line.speed;
    while (moving.length && moving[0].x + moving[0].width < 0) moving.shift().span.remove();
    const last = moving[moving.length - 1];
    if (line.texts.length && (!last || last.x + last.width <= view.clientWidth)) enter(line);
    for (const item of moving) item.span.style.transform = `translateX(${item.x}px)`;
  }

  let before = performance.now();
  function frame(now) {
    const seconds = Math.min(Math.max(now - before, 0), 100) / 1000;
    before = now;
    for (const line of lines) if (line.ticker) move(line, seconds);
    requestAnimationFrame(frame);
  }

  function take(page) {
    texts = textsOf(page);
    arrange();
  }

  arrange();
  // Viewers are never shown a fault: without a connection the texts run until they expire.
  const carryOn = () => {};
  const load = loader(null, take, carryOn);
  follow(data.events, {
    lost: carryOn,
    edition(edition, time) {
      skew = time - Date.now();
      load(edition);
    },
  });
  setInterval(arrange, 200);
  requestAnimationFrame(frame);
})();
