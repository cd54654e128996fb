// Which key was pressed, whatever the keyboard's layout.

/**
 * The key's name: a letter, whatever Caps Lock does to it, or else as the browser names it. A layout with Latin
 * letters goes by what is printed on a key, and any other by where the key is.
 * @param {KeyboardEvent} event
 */
export function keyOf(event) {
  const { key, code, shiftKey } = event;
  const otherScript = key === "Process" || /^[^\p{ASCII}\p{Script=Latin}]+$/u.test(key);
  if (otherScript && code === "Slash" && shiftKey) return "?";
  const letter = (otherScript ? /^Key([A-Z])$/.exec(code) : /^([a-z])$/i.exec(key))?.[1];
  if (!letter) return key;
  if (!otherScript && !event.getModifierState("CapsLock")) return letter;
  return shiftKey ? letter.toUpperCase() : letter.toLowerCase();
}

/**
 * What was clicked would keep the focus, and Space would press it again where the user means to read on.
 * @param {MouseEvent} event Its detail is 0 if it came from a key.
 */
function letGo({ target, detail }) {
  const control = detail && target instanceof Element && target.closest("button, summary");
  if (control instanceof HTMLElement && !control.closest("dialog")) control.blur();
}

/** @param {Record<string, () => unknown>} actions By the name of their key. */
export function listenForKeys(actions) {
  addEventListener("click", letGo, { capture: true });
  addEventListener("keydown", (event) => {
    const key = keyOf(event);
    const onControl = event.target instanceof Element && event.target.closest("a, button, summary");
    const modified = event.altKey || event.metaKey || (event.ctrlKey && key !== "End" && key !== "Home");
    if (!Object.hasOwn(actions, key) || modified || document.querySelector("dialog[open]")) return;
    if (key === "Enter" && onControl) return;
    event.preventDefault();
    actions[key]();
  });
}
