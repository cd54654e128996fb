// The extension's worker. It alone holds the tokens, and no page's security policy stops its calls.

importScripts("tokens.js", "ids.js", "outbox.js", "daemon.js");

/** @type {Host} */
const extensionHost = {
  async request(method, url, headers, body) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(url, { method, headers, body, signal, credentials: "omit" });
    return { status: response.status, text: await response.text() };
  },
  load: async (key) => (await chrome.storage.local.get(key))[key],
  save: (key, value) => chrome.storage.local.set({ [key]: value }),
};
const daemons = SETTINGS.accounts.map((account) => new Daemon(account, extensionHost));

chrome.runtime.onMessage.addListener((message, sender, answer) => {
  // A server's page speaks only for that server, and Phanpy for any.
  if (sender.origin !== message.origin && sender.origin !== SETTINGS.phanpy) return false;
  const daemon = daemons.find(
    ({ account }) => account.origin === message.origin && account.user === message.user,
  );
  daemon?.ask(message).then(answer);
  return Boolean(daemon);
});
