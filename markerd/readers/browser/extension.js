// Starts the script as an extension's content script.

keepPlaces(({ user }) => async (question) => {
  try {
    return await chrome.runtime.sendMessage({ ...question, user });
  } catch {
    return { problem: "The markerd extension was changed; reload this page." };
  }
});
