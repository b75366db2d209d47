// Single keys for what the buttons do.

import { declareEmpty, pauseOrResume } from "./actions.js";
import { cardsFor } from "./alarms.js";
import { byId } from "./dom.js";
import { canAct, state } from "./state.js";

export function listenForKeys(shownRoom) {
  document.addEventListener("keydown", (event) => {
    // A held key must not acknowledge one alarm after another.
    if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    if (document.querySelector("dialog[open]")) return;
    if (event.target.matches("input")) {
      if (event.key === "Escape") event.target.blur();
      return;
    }
    const room = event.target.closest("[data-room]")?.dataset.room || shownRoom();
    const onRoom = (act) => canAct() && state.rooms.has(room) && act(room);
    const act = new Map(Object.entries({
      a: () => canAct() && cardsFor(room).find((card) => card.sounding.length)?.acknowledge(),
      r: () => canAct() && cardsFor(room).find((card) => card.resolvable)?.resolve(),
      p: () => onRoom(pauseOrResume),
      e: () => onRoom(declareEmpty),
      "/": () => byId("filter").focus(),
      "?": () => byId("menu").showModal(),
      escape: () => shownRoom() && location.assign("#"),
    })).get(event.key.toLowerCase());
    if (!act) return;
    event.preventDefault();
    act();
  });
}
