// The pages' words, in English and Spanish. The terms are those of the printed sheet.

const LANGUAGES = ["en", "es"];
const WORDS = {
  wait: ["Wait", "Esperar"],
  hold: ["Hold", "Mantener"],
  at_most: ["At most", "Como máximo"],
  coast: ["Coast", "Deriva"],
  flat_out: ["Flat out", "Marcha tendida"],
  brake: ["Brake to", "Frenar a"],
  stop: ["Brake to stop", "Frenar y parar"],
  stop_brief: ["Stop", "Parada"],
  none: ["No advice", "Sin consigna"],
  arrived: ["Arrived", "Llegada"],
  no_position: ["Waiting for the first position", "Esperando la primera posición"],
  stale: ["Position lost", "Posición perdida"],
  no_advice: ["Drive by the signals", "Circular según las señales"],
  finished: ["Journey ended", "Fin del trayecto"],
  connecting: ["Connecting", "Conectando"],
  no_server: ["No connection to the server", "Sin conexión con el servidor"],
  not_live: ["This run is not live", "Este servicio no está en curso"],
  no_access: ["This tablet has no access", "Esta tableta no tiene acceso"],
  next: ["In {distance}: {instruction}", "A {distance}: {instruction}"],
  leave: ["Leave at {time}, then {instruction}", "Salida a las {time}; luego {instruction}"],
  at_stop: ["at {stop}", "en {stop}"],
  if_clear: ["Pull only if the signals allow", "Traccionar solo si las señales lo permiten"],
  ease: ["Coast down to it; brake only for the limit", "Bajar en deriva; frenar solo por el límite"],
  cap: ["Do not let it run above {speed}: use the electric brake", "No superar {speed}: usar el freno eléctrico"],
  electric: ["Use the electric brake", "Usar el freno eléctrico"],
  electric_down_to: [
    "Electric brake down to {speed}, then the service brake",
    "Freno eléctrico hasta {speed}; luego el de servicio",
  ],
  coast_neutral: [
    "Brake before the neutral section, and coast through it",
    "Frenar antes de la zona neutra y pasarla en deriva",
  ],
  new_advice: ["New advice: {reason}", "Nueva consigna: {reason}"],
  restriction_in: ["Restriction: {speed} km/h in {distance}", "Limitación: {speed} km/h a {distance}"],
  restriction_for: ["Restriction: {speed} km/h for {distance}", "Limitación: {speed} km/h durante {distance}"],
  estimated: ["Estimated position, ±{distance}", "Posición estimada, ±{distance}"],
  offline: [
    "No server: no word of restrictions or other trains since {time}",
    "Sin servidor: sin noticias de limitaciones ni de otros trenes desde las {time}",
  ],
  waiting_reports: ["Reports waiting: {count}", "Posiciones por enviar: {count}"],
  lost_reports: ["Reports not delivered: {count}", "Posiciones no entregadas: {count}"],
  no_reload: [
    "Do not reload: this page could not be stored",
    "No recargar: esta página no se pudo guardar",
  ],
  overspeed: [
    "Overspeed: {speed} km/h in a limit of {limit}",
    "Exceso de velocidad: {speed} km/h con un límite de {limit}",
  ],
  actual: ["Actual, km/h", "Real, km/h"],
  advised: ["Advised", "Aconsejada"],
  limit: ["Line limit", "Límite de vía"],
  post: ["km {km}", "PK {km}"],
  next_stop: ["Next stop", "Próxima parada"],
  in_distance: ["in {distance}", "a {distance}"],
  due: ["Due", "Horario"],
  predicted: ["Predicted", "Prevista"],
  on_time: ["on time", "en hora"],
  late: ["{time} late", "{time} de retraso"],
  early: ["{time} early", "{time} de adelanto"],
  pass_between: ["Pass {place} {earliest}–{latest}", "Paso por {place} {earliest}–{latest}"],
  pass_after: ["Pass {place} after {earliest}", "Paso por {place} después de las {earliest}"],
  pass_by: ["Pass {place} by {latest}", "Paso por {place} antes de las {latest}"],
  pass_predicted: ["predicted {time}", "previsto {time}"],
  last_energy: [
    "Last stretch: {metered} kWh metered, {planned} kWh planned.",
    "Último tramo: {metered} kWh medidos, {planned} kWh previstos.",
  ],
  next_energy: [
    "Next: {planned} kWh planned, {flat_out} kWh flat out.",
    "Siguiente: {planned} kWh previstos, {flat_out} kWh en marcha tendida.",
  ],
  lane_advice: ["Advice", "Consigna"],
  lane_limits: ["Limit", "Límite"],
  lane_slopes: ["Slope, ‰", "Rasante, ‰"],
  lane_neutral: ["Neutral", "Z. neutra"],
  lane_scale: ["km ahead", "km"],
  level: ["level", "llano"],
  no_power: ["No power", "Sin tensión"],
  advisory: [
    "Advisory only. Signals and train protection come first.",
    "Solo orientativo. Prevalecen las señales y la protección del tren.",
  ],
  notices: ["{notices}", "Datos ilustrativos o supuestos. {notices}"],
  night: ["Night", "Noche"],
  day: ["Day", "Día"],
  other_language: ["Español", "English"],
  use_position: ["Use this tablet's position", "Usar la posición de la tableta"],
  stop_position: ["Stop sending position", "Dejar de enviar la posición"],
  needs_https: ["The browser gives its position only over HTTPS", "El navegador solo da su posición con HTTPS"],
  no_speed: ["The tablet's position comes without a speed", "La posición de la tableta llega sin velocidad"],
  not_allowed: ["The browser is not allowed to give its position", "El navegador no tiene permiso para dar su posición"],
  ask_token: ["Type the token from traffic control", "Escriba la clave del puesto de mando"],
  bad_token: [
    "That token is not valid. It may be revoked, or its run has ended.",
    "La clave no es válida. Puede estar anulada, o su servicio ha terminado.",
  ],
  sign_in: ["Sign in", "Entrar"],
  pick_title: ["Pick your train", "Elija su tren"],
  train_number: ["Train number", "Número de tren"],
  no_trains: ["No train on offer fits that.", "Ningún tren disponible coincide."],
};

const asked = new URLSearchParams(location.search).get("language") ?? localStorage.getItem("language");
export let language = [asked, navigator.language.slice(0, 2), "en"].find((each) => LANGUAGES.includes(each));

export function setLanguage(wanted) {
  language = document.documentElement.lang = wanted;
  for (const each of document.querySelectorAll("[data-word]")) each.textContent = say(each.dataset.word);
}

export function switchLanguage() {
  setLanguage(LANGUAGES.find((each) => each !== language));
  localStorage.setItem("language", language);
}

export const say = (key, values = {}) =>
  WORDS[key][LANGUAGES.indexOf(language)].replace(/{(\w+)}/g, (_, name) => values[name]);

export const decimal = (text) => (language === "es" ? String(text).replace(".", ",") : String(text));

export function distance(metres) {
  if (metres < 995) return `${Math.round(metres / 10) * 10} m`;
  return `${decimal((metres / 1000).toFixed(1))} km`;
}

// A post that occurs twice comes spelt, as 26.5#2 or 26+1100. A driver sees only the number on it.
export function postNumber(km) {
  const [first, metres = 0] = String(km).split("#")[0].split("+");
  return decimal((Number(first) + metres / 1000).toFixed(1));
}

export function punctuality(delay) {
  if (delay === null) return "–";
  const seconds = Math.round(Math.abs(delay));
  if (seconds === 0) return say("on_time");
  const time = seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return say(delay > 0 ? "late" : "early", { time });
}

// Rounded down, so that it is never above a limit.
export const speedOf = ({ speed_kmh }) => (speed_kmh ? decimal(Math.floor(speed_kmh * 10) / 10) : "");

export const instructionWords = (instruction) => `${say(instruction.action)} ${speedOf(instruction)}`.trim();
