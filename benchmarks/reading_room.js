// Runs in the page, so that its times hold nothing of the way from Python to the browser.
(() => {
  const nextFrame = () => new Promise(requestAnimationFrame);
  const canvas = (name) => document.querySelector(`canvas[aria-label="${name}"]`);
  const shownKey = () => document.querySelector('[aria-label="Segment key"]')?.textContent;

  /** The time from each frame to the next, with `move` called in every one. */
  async function frameTimes(frames, move) {
    const times = [];
    let before = await nextFrame();
    for (let frame = 0; frame < frames; frame++) {
      move(frame);
      const now = await nextFrame();
      times.push(now - before);
      before = now;
    }
    return times;
  }

  function changeTo(condition) {
    return new Promise((resolve) => {
      const observer = new MutationObserver(() => {
        if (!condition()) return;
        observer.disconnect();
        resolve();
      });
      const everything = { subtree: true, childList: true, characterData: true, attributes: true };
      observer.observe(document, everything);
    });
  }

  window.probe = {
    isPainted: () =>
      shownKey() &&
      [canvas("EEG"), canvas("Spectrogram") ?? canvas("Timeline")].every(
        (each) => each.ariaBusy === "false",
      ),

    /**
     * `waited` will be the time from the next such event until another segment is painted, or null
     * if it chose none.
     */
    arm(type) {
      const before = shownKey();
      const input = new Promise((resolve) => {
        addEventListener(type, resolve, { once: true, capture: true });
      });
      const painted = changeTo(() => shownKey() !== before && this.isPainted())
        .then(nextFrame)
        .then(async () => performance.now() - (await input).timeStamp);
      const unmoved = new Promise((resolve) => {
        setTimeout(() => shownKey() === before && resolve(null), 5000);
      });
      this.waited = Promise.race([painted, unmoved]);
    },

    /** `waited` will be the time from the next key until a reading's timeline has it from the server. */
    armRefill() {
      const isFilled = () => document.querySelector("[data-filled=true]") !== null;
      const input = new Promise((resolve) => {
        addEventListener("keydown", resolve, { once: true, capture: true });
      });
      this.waited = changeTo(() => !isFilled())
        .then(() => changeTo(isFilled))
        .then(nextFrame)
        .then(async () => performance.now() - (await input).timeStamp);
    },

    rest: (frames) => frameTimes(frames, () => {}),

    /** Two pages a second. */
    turnWheel(frames) {
      const eeg = canvas("EEG");
      const turn = { deltaY: eeg.clientWidth / 30, cancelable: true };
      return frameTimes(frames, () => eeg.dispatchEvent(new WheelEvent("wheel", turn)));
    },

    /** From the whole patient to a few minutes and back, or sideways at a screen a second. */
    turnTimeline(frames, zooms) {
      const timeline = canvas("Timeline");
      const at = { clientX: timeline.clientWidth / 2, cancelable: true };
      return frameTimes(frames, (frame) => {
        const deltaY = ((frame < frames / 2 ? -1 : 1) * 4000) / frames;
        const turn = zooms ? { deltaY } : { deltaX: timeline.clientWidth / 60 };
        timeline.dispatchEvent(new WheelEvent("wheel", { ...at, ...turn }));
      });
    },

    /** Once round a circle that is three times as wide as the map is high. */
    async drag(map, frames) {
      const { left, top, width, height } = map.getBoundingClientRect();
      const send = (type, frame) => {
        const angle = (2 * Math.PI * frame) / frames;
        const clientX = left + width / 2 + 1.5 * height * (Math.cos(angle) - 1);
        const clientY = top + height / 2 + 1.5 * height * Math.sin(angle);
        map.dispatchEvent(new MouseEvent(type, { clientX, clientY, bubbles: true, view: window }));
      };
      const places = new Set();
      send("mousedown", 0);
      const times = await frameTimes(frames, (frame) => {
        send("mousemove", frame + 1);
        places.add(map.dataset.transform);
      });
      send("mouseup", frames);
      if (places.size < 0.45 * frames) throw new Error("The map did not follow the drag.");
      return times;
    },
  };
  probe.firstPainted = changeTo(probe.isPainted)
    .then(nextFrame)
    .then(() => performance.now());
})();
