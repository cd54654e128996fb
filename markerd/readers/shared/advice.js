// Commands that the user is told to run.

/* oxlint-disable no-unused-vars -- the scripts that come after this one use it */

/**
 * A markerd command that can be pasted into a shell, and acts on this account.
 * @param {string} account
 * @param {string[]} words
 */
function advice(account, ...words) {
  return ["markerd", ...words, "--account", account]
    .map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`))
    .join(" ");
}
