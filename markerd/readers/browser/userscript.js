// Starts the script under a userscript manager.

const EXPOSED =
  "Your userscript manager does not keep markerd's script apart from this page, so the script has not started.";

/** In the page's own scope, the page could replace the functions that the token passes through. */
function isIsolated() {
  const { scriptHandler, injectInto, sandboxMode } = GM.info ?? {};
  if (scriptHandler === "Violentmonkey") return injectInto === "content";
  if (scriptHandler === "Tampermonkey") return sandboxMode === "dom";
  return scriptHandler === "Greasemonkey"; // which has no other way
}

/** @type {Host} */
const managerHost = {
  request: (method, url, headers, data) =>
    new Promise((resolve, reject) => {
      GM.xmlHttpRequest({
        method,
        url,
        headers,
        data,
        timeout: PATIENCE_MS,
        anonymous: true,
        onload: ({ status, responseText }) => (status ? resolve({ status, text: responseText }) : reject()),
        onerror: reject,
        ontimeout: reject,
      });
    }),
  load: (key) => GM.getValue(key),
  save: (key, value) => GM.setValue(key, value),
};

if (isIsolated()) {
  const app = webAppHere();
  if (app) new Page(app, (account) => new Daemon(account, managerHost).ask).start();
} else new Note().show({ text: EXPOSED });
