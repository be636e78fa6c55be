// Swaps in the HTML that the monitor sends, and posts forms to it. The monitor escapes all text.

/** The monitor speaks every second, so this much silence means that it has gone. */
const SILENCE_MS = 4000;

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));
const [notify, sound] = ["notify", "sound"].map((id) => /** @type {HTMLInputElement} */ (byId(id)));

/** The latest HTML of each piece. @type {Map<string, string>} */
const pieces = new Map();
/** The pieces that wait for a press to end, since a button that is replaced never clicks. @type {Set<string>} */
const held = new Set();
/** @type {Node | null} */
let pressed = null;
/** @type {Set<string> | null} */
let knownAlerts = null;
let heardAt = Date.now();
let toastTimer = 0;

/** Redraws a piece and those inside it, and keeps the keyboard's place. @param {string} id */
function draw(id) {
  const element = document.getElementById(id);
  if (!element) return;
  if (element.contains(pressed)) return void held.add(id);
  const stops = () => [...element.querySelectorAll("a, button")];
  const place = document.activeElement ? stops().indexOf(document.activeElement) : -1;
  element.innerHTML = pieces.get(id) ?? "";
  for (const inner of element.querySelectorAll("[id]")) {
    if (pieces.has(inner.id)) draw(inner.id);
  }
  const stop = stops()[place];
  if (stop instanceof HTMLElement) stop.focus();
}

function announceAlerts() {
  const items = [...byId("alerts").querySelectorAll("li")];
  const fresh = items.filter((item) => knownAlerts && !knownAlerts.has(item.dataset.key ?? ""));
  knownAlerts = new Set(items.map((item) => item.dataset.key ?? ""));
  if (fresh.length === 0) return;
  if (notify.checked) {
    const body = fresh.map((item) => item.querySelector("p")?.textContent).join("\n");
    new Notification("Dwell", { body });
  }
  if (sound.checked) beep();
}

function beep() {
  const audio = new AudioContext();
  const tone = new OscillatorNode(audio, { frequency: 660 });
  tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
  tone.onended = () => audio.close();
  tone.start();
  tone.stop(audio.currentTime + 0.2);
}

function listen() {
  const source = new EventSource(document.body.dataset.live ?? "");
  source.onmessage = (message) => {
    heardAt = Date.now();
    const changed = new Map(/** @type {[string, string][]} */ (JSON.parse(message.data)));
    for (const [id, html] of changed) pieces.set(id, html);
    for (const id of changed.keys()) draw(id);
    if (changed.has("alerts")) announceAlerts();
  };
  // The browser retries by itself only while the address answers.
  source.onerror = () => {
    source.close();
    setTimeout(listen, 1000);
  };
}

function watchForSilence() {
  const time = new Date(heardAt).toLocaleTimeString();
  const text = `Out of touch with dwell monitor. What you see is stale, from ${time}. ` +
    "If it was restarted, open the new address that it printed. Running sessions carry on.";
  const wanted = Date.now() - heardAt > SILENCE_MS ? text : "";
  if (byId("lost").textContent !== wanted) byId("lost").textContent = wanted;
}

/** @param {string} text */
function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").textContent = ""), 6000);
}

/**
 * Shows the answer: HTML as a dialog, and text as a toast or as the dialog's error.
 * @param {string} url
 * @param {RequestInit} [request]
 */
async function call(url, request) {
  const error = dialog.open ? dialog.querySelector(".error") : null;
  try {
    const response = await fetch(url, request);
    const body = await response.text();
    if (!response.ok) throw new Error(body);
    if (response.headers.get("content-type")?.startsWith("text/html")) {
      dialog.close();
      dialog.innerHTML = body;
      dialog.showModal();
    } else {
      dialog.close();
      toast(body);
    }
  } catch (failure) {
    const text = `That did not work: ${failure instanceof Error ? failure.message : failure}`;
    if (error) error.textContent = text;
    else toast(text);
  }
}

/** Asks first, since a browser would save a refusal as if it were the file. @param {string} url */
async function download(url) {
  toast("Preparing the download…");
  const response = await fetch(url);
  if (!response.ok) return toast(`That did not work: ${await response.text()}`);
  const name = response.headers.get("content-disposition")?.split("''")[1] ?? "";
  const link = document.createElement("a");
  [link.href, link.download] = [URL.createObjectURL(await response.blob()), decodeURIComponent(name)];
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  toast(`Saved ${link.download}.`);
}

/** @param {HTMLFormElement} form */
function contents(form) {
  const files = /** @type {HTMLInputElement | null} */ (form.querySelector("[type=file]"))?.files;
  if (!files) return new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, `${value}`]));
  const upload = new FormData();
  for (const file of files) {
    // Results and hidden files would be dropped anyway, and may be large.
    if (!/^[^/]*\/results\/|\/\./i.test(file.webkitRelativePath)) upload.append("file", file, file.webkitRelativePath);
  }
  return upload;
}

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  await call(form.dataset.post ?? "", { method: "POST", body: contents(form) });
  form.ariaBusy = null;
});

document.addEventListener("click", (event) => {
  const target = /** @type {Element} */ (event.target).closest("button, a[download]");
  if (!(target instanceof HTMLElement)) return;
  const { open, close, frame } = target.dataset;
  if (target instanceof HTMLAnchorElement) {
    event.preventDefault();
    download(target.href).catch((failure) => toast(`That did not work: ${failure}`));
  } else if (open) {
    void call(open);
  } else if (frame) {
    byId("results").replaceChildren(Object.assign(document.createElement("iframe"), { title: "Results", src: frame }));
  } else if (close !== undefined) {
    dialog.close();
  }
});

document.addEventListener("change", async ({ target }) => {
  if (target instanceof HTMLSelectElement && target.dataset.reopen) {
    await call(`${target.dataset.reopen}&${new URLSearchParams({ study: target.value })}`);
  }
  if (target === notify && notify.checked) {
    notify.checked = (await window.Notification?.requestPermission()) === "granted";
    if (!notify.checked) toast("The browser does not allow notifications from this page.");
  }
  if (target === sound && sound.checked) beep();
  for (const box of [notify, sound]) localStorage.setItem(box.id, `${box.checked}`);
});

document.addEventListener("pointerdown", ({ target }) => {
  pressed = /** @type {Element} */ (target).closest("a, button");
});
for (const kind of ["pointerup", "pointercancel"]) {
  document.addEventListener(kind, () => setTimeout(() => {
    pressed = null;
    held.forEach(draw);
    held.clear();
  }));
}
dialog.addEventListener("close", () => dialog.querySelectorAll("audio").forEach((take) => take.pause()));

for (const box of [notify, sound]) box.checked = localStorage.getItem(box.id) === "true";
setInterval(watchForSilence, 500);
listen();
