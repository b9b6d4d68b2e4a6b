// Shows the pauses on every page, and wakes an operator until someone has heard each new item.

(() => {
  const EVERY_MS = 2000;
  const PATIENCE_MS = 8000;
  const DEAF_AFTER_MS = 30_000;
  const REPEAT_MS = 30_000;
  const [pauses, alarms, deaf, setup, voice] = ["pauses", "alarms", "deaf", "setup", "voice"].map(
    (name) => document.getElementById(`watch-${name}`),
  );
  if (!pauses) return;
  const served = new Map([[pauses, pauses.innerHTML]]);
  const audio = voice && new AudioContext();
  let answeredAt = Date.now();
  let deafHeard = false;
  let announced = { ids: [], at: 0 };
  let notification;
  let asked = 0;

  async function ask(options) {
    const number = ++asked;
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch("/console/watch", { redirect: "error", signal, ...options });
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    answeredAt = Date.now();
    deafHeard = false;
    for (const part of number === asked ? [pauses, alarms] : []) {
      const html = fresh.getElementById(part.id).innerHTML;
      if (html !== served.get(part)) served.set(part, (part.innerHTML = html));
    }
  }

  function beep() {
    if (audio.state !== "running") return;
    const tone = new OscillatorNode(audio, { type: "square", frequency: 880 });
    tone.frequency.setValueAtTime(660, audio.currentTime + 0.25);
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start();
    tone.stop(audio.currentTime + 0.5);
  }

  function announce(ids) {
    const lines = deaf.hidden ? alarms.querySelectorAll("li") : [deaf.querySelector("p")];
    const text = [...lines].map((line) => line.textContent.replace(/\s+/g, " ").trim()).join("\n");
    const isNew = ids.some((id) => !announced.ids.includes(id));
    if (!isNew && Date.now() - announced.at < REPEAT_MS) return;
    announced = { ids, at: Date.now() };
    // A new node is read out even if its words are the same.
    voice.replaceChildren(Object.assign(document.createElement("p"), { textContent: text }));
    if (isNew && window.Notification?.permission === "granted") {
      const options = { body: text, tag: "cap-gateway", renotify: true, requireInteraction: true };
      notification = new Notification(document.querySelector(".brand").textContent, options);
      notification.onclick = () => window.focus();
    }
  }

  function sound() {
    // A console that cannot hear the gateway must not pass for a quiet night.
    deaf.hidden = deafHeard || Date.now() - answeredAt < DEAF_AFTER_MS;
    const ids = alarms.querySelector("[name=alarms]")?.value.split(" ") ?? [];
    const ringing = deaf.hidden ? (deafHeard ? [] : ids) : ["deaf"];
    setup.hidden = audio.state === "running" && window.Notification?.permission !== "default";
    if (ringing.length) {
      beep();
      announce(ringing);
    } else {
      announced = { ids: [], at: 0 };
      voice.replaceChildren();
      notification?.close();
    }
  }

  async function watch() {
    await ask().catch(() => {});
    setTimeout(watch, EVERY_MS);
    if (voice) sound();
  }

  if (voice) {
    // Browsers let a page make a sound only once it has been touched.
    for (const touch of ["click", "keydown"]) addEventListener(touch, () => audio.resume());
    setup.querySelector("button").addEventListener("click", async () => {
      await audio.resume();
      beep();
      await window.Notification?.requestPermission();
      setup.hidden = true;
    });
    deaf.querySelector("button").addEventListener("click", () => {
      deafHeard = true;
      sound();
    });
    alarms.addEventListener("submit", async (event) => {
      event.preventDefault();
      const body = new URLSearchParams(new FormData(event.target));
      await ask({ method: "POST", body }).catch(() => {});
      sound();
    });
  }
  watch();
})();
