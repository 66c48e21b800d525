// Beeps, if the viewer has asked for it, while a critical alert waits or the monitor is lost.

import {choices} from "./display.js"

const EVERY_MS = 5000
// The pitches of each signal, in Hz: rising for an alert, falling for a lost monitor.
const TONES = {critical: [880, 1175, 880, 1175], lost: [440, 330], test: [880]}
let audio, reason = "", sounded = -Infinity

function play(tones) {
  tones.forEach((frequency, n) => {
    const tone = new OscillatorNode(audio, {frequency}), start = audio.currentTime + 0.22 * n
    tone.connect(new GainNode(audio, {gain: 0.3})).connect(audio.destination)
    tone.start(start)
    tone.stop(start + 0.18)
  })
}

/** Sets why it should sound: "critical", "lost", or "" for no reason. */
export function alarm(why = reason) {
  reason = why
  if (choices.sound) audio ??= new AudioContext()
  // A browser keeps a page silent until someone has clicked or typed in it.
  const blocked = audio?.state !== "running"
  document.getElementById("silenced").hidden = !(choices.sound && blocked)
  if (!choices.sound || blocked || !reason || performance.now() - sounded < EVERY_MS) return
  sounded = performance.now()
  play(TONES[reason])
}

document.querySelector("[name=sound]").addEventListener("change", ({target}) => {
  audio ??= new AudioContext()
  if (target.value) play(TONES.test)
})
for (const event of ["click", "keydown"]) addEventListener(event, () => audio?.resume())
setInterval(() => alarm(), 1000)
