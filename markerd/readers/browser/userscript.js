// Starts the script under a userscript manager, which keeps it, and its token, apart from the page.

keepPlaces((account) => {
  const daemon = new Daemon(account, {
    request: (method, url, headers, data) =>
      new Promise((resolve, reject) => {
        GM.xmlHttpRequest({
          method,
          url,
          headers,
          data,
          timeout: PATIENCE_MS,
          anonymous: true,
          onload: ({ status, responseText, responseHeaders }) =>
            status
              ? resolve({
                  status,
                  text: responseText,
                  unchecked: /^markerd-unchecked:/im.test(responseHeaders),
                })
              : reject(),
          onerror: reject,
          ontimeout: reject,
        });
      }),
    load: (key) => GM.getValue(key),
    save: (key, value) => GM.setValue(key, value),
  });
  return (question) => daemon.ask(question);
});
