// Starts the script as an extension's content script.

/**
 * @param {Account} account
 * @returns {Ask}
 */
function throughWorker({ origin, user }) {
  return async (question) => {
    try {
      return await chrome.runtime.sendMessage({ ...question, origin, user });
    } catch {
      return { problem: "The markerd extension was changed; reload this page." };
    }
  };
}

{
  const app = webAppHere();
  if (app) new Page(app, throughWorker).start();
}
