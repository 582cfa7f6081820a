// The tablet's own position, once a second, stamped on the server's clock.

const OPTIONS = { enableHighAccuracy: true, maximumAge: 500, timeout: 5000 };
const LAGS_KEPT = 10;
const SAME_CLOCK_S = 1;
const PERMISSION_DENIED = 1;

export class Receiver {
  // The key of the words for what is wrong with it, if anything is.
  fault = null;
  #watch = null;
  #lags = [];
  #offset = null;
  #lastStamp = null;

  // `now` gives the server's time in seconds, and `found` takes each report.
  constructor(now, found) {
    Object.assign(this, { now, found });
  }

  get isOn() {
    return this.#watch !== null;
  }

  start() {
    if (!window.isSecureContext) return void (this.fault = "needs_https");
    // Losing the satellites is no fault of the tablet's.
    const failed = ({ code }) => code === PERMISSION_DENIED && (this.fault = "not_allowed");
    // A watch is silent while the tablet stands still, so ask every second as well.
    const ask = () => navigator.geolocation.getCurrentPosition((fix) => this.#take(fix), failed, OPTIONS);
    this.#watch = [navigator.geolocation.watchPosition(() => {}, failed, OPTIONS), setInterval(ask, 1000)];
  }

  stop() {
    if (this.isOn) {
      navigator.geolocation.clearWatch(this.#watch[0]);
      clearInterval(this.#watch[1]);
    }
    this.#watch = this.fault = null;
  }

  #take({ coords, timestamp }) {
    if (!this.isOn || timestamp === this.#lastStamp) return;
    this.#lastStamp = timestamp;
    this.fault = Number.isFinite(coords.speed) ? null : "no_speed";
    if (this.fault) return;
    // A fix may carry the satellites' time and not the tablet's. The freshest of late is taken as new.
    this.#lags = [...this.#lags, this.now() - timestamp / 1000].slice(-LAGS_KEPT);
    const least = Math.min(...this.#lags);
    if (this.#offset === null || Math.abs(least - this.#offset) > SAME_CLOCK_S) this.#offset = least;
    this.found({
      time: Math.round(timestamp + 1000 * this.#offset) / 1000,
      lat: coords.latitude,
      lon: coords.longitude,
      speed_kmh: Math.round(Math.max(coords.speed, 0) * 360) / 100,
      accuracy_m: Math.round(coords.accuracy),
    });
  }
}
