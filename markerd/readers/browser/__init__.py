"""`markerd browser`: the script that keeps your place in Mastodon's web app."""
