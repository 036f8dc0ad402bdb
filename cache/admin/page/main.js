// Keeps the page up to date.
import { Denied, takeApiKey } from "./api.js";
import { badge, byId } from "./dom.js";
import { updateListings } from "./listings.js";
import { attachQueryBox } from "./query.js";
import { updateTraffic } from "./traffic.js";

const failures = new Map();

function lock(locked) {
  byId("locked").hidden = !locked;
  byId("connection").hidden = document.querySelector("main").hidden = locked;
}

function showConnection() {
  const [message] = failures.values();
  const words = [badge(message ? "offline" : "live"), message ?? ""];
  if (byId("connection").textContent !== words[0].textContent + words[1])
    byId("connection").replaceChildren(...words);
}

// A round starts only after the last has ended, so a slow server is not asked more.
async function repeat(update, milliseconds) {
  try {
    await update();
    failures.delete(update);
  } catch (error) {
    if (error instanceof Denied) {
      lock(true);
      return;
    }
    failures.set(update, error.message);
  }
  showConnection();
  setTimeout(repeat, milliseconds, update, milliseconds);
}

takeApiKey();
// A link that is pasted into this tab changes only the fragment.
addEventListener("hashchange", () => takeApiKey() && location.reload());
lock(false);
attachQueryBox();
repeat(updateTraffic, 1000);
// Listing checks the token of every source, which is not worth doing for a tab that nobody sees.
repeat(() => document.hidden || updateListings(), 3000);
