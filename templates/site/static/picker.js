// Adds a search and "use my position" to the list of townships, which is whole without this.
// The position never leaves the browser: the borders come here instead.
"use strict";

(() => {
  const MOST_FOUND = 12;
  const UNITS_A_DEGREE = 10000;
  const NEAR_ENOUGH = 200; // some 2 km: a beach or a harbour may lie outside every border
  const picker = document.getElementById("picker");
  const select = picker.elements.township;
  const finder = document.getElementById("finder");
  const [search, locate, status, found] = ["input", "button", "p", "ul"].map((tag) => finder.querySelector(tag));
  const words = finder.dataset;
  const plain = (text) => text.normalize("NFKC").toLowerCase().replace(/台/g, "臺").replace(/['’-]/g, "");

  function linkTo(option) {
    const fields = new URLSearchParams(new FormData(picker));
    fields.set("township", option.value);
    const item = document.createElement("li");
    const link = item.appendChild(document.createElement("a"));
    link.href = `${picker.action}?${fields}`;
    link.textContent = option.text;
    return item;
  }

  // 臺北大安 finds 臺北市大安區, as people leave out 市 and 縣.
  function matches(option, typed) {
    const name = plain(option.text);
    const short = name.replace(/^(..)[市縣]/, "$1");
    return option.value && typed.every((word) => name.includes(word) || short.includes(word));
  }

  search.addEventListener("input", () => {
    const typed = plain(search.value).split(/[\s,]+/).filter(Boolean);
    const options = typed.length ? [...select.options].filter((option) => matches(option, typed)) : [];
    found.replaceChildren(...options.slice(0, MOST_FOUND).map(linkTo));
    const told = options.length > MOST_FOUND ? words.many : options.length ? words.some : words.none;
    status.textContent = typed.length ? told.replace("{count}", options.length) : "";
  });

  finder.addEventListener("submit", (event) => {
    event.preventDefault();
    const links = found.querySelectorAll("a");
    if (links.length === 1) links[0].click();
    else if (links.length) links[0].focus();
  });

  // 0 inside the rings, by the even-odd rule; otherwise the distance to their nearest edge.
  function distance(rings) {
    let inside = false;
    let least = Infinity;
    for (const [x, y, dx, dy] of rings) {
      if ((y > 0) !== (y + dy > 0) && x - (y * dx) / dy > 0) inside = !inside;
      const along = Math.min(1, Math.max(0, -(x * dx + y * dy) / (dx * dx + dy * dy || 1)));
      least = Math.min(least, Math.hypot(x + along * dx, y + along * dy));
    }
    return inside ? 0 : least;
  }

  // Each edge as its start, seen from the position, and its step.
  function* edges(rings, { longitude, latitude }) {
    for (const steps of rings) {
      let x = steps[0] - longitude * UNITS_A_DEGREE;
      let y = steps[1] - latitude * UNITS_A_DEGREE;
      for (let n = 2; n < steps.length; n += 2) {
        yield [x, y, steps[n], steps[n + 1]];
        x += steps[n];
        y += steps[n + 1];
      }
    }
  }

  function townshipAt(borders, position) {
    const measured = Object.entries(borders).map(([code, rings]) => [distance(edges(rings, position)), code]);
    const [least, code] = measured.reduce((best, other) => (other[0] < best[0] ? other : best));
    return least <= NEAR_ENOUGH ? code : null;
  }

  locate.addEventListener("click", async () => {
    found.replaceChildren();
    status.textContent = words.locating;
    try {
      const [{ coords }, borders] = await Promise.all([
        new Promise((got, failed) => navigator.geolocation.getCurrentPosition(got, failed, { timeout: 20000 })),
        fetch(words.borders).then((response) => response.json()),
      ]);
      const code = townshipAt(borders, coords);
      if (code) {
        // The reader confirms it: a position may be kilometres off.
        select.value = code;
        picker.querySelector("button").focus();
      }
      status.textContent = code ? words.located.replace("{place}", select.selectedOptions[0].text) : words.abroad;
    } catch (error) {
      status.textContent = words.failed;
    }
  });

  locate.hidden = !(isSecureContext && navigator.geolocation);
  finder.hidden = false;
})();
