// The daemon's answers. Item and its parts are the dataclasses of readers/post.py.

interface Person {
  name: string;
  handle: string;
  avatar: string | null;
}
interface Media {
  kind: string;
  description: string;
  url: string | null;
  preview: string | null;
  aspect: number;
}
interface Post {
  id: string;
  author: Person;
  at: string | null;
  remarks: string[];
  url: string | null;
  language: string;
  folds: string[];
  html: string;
  media: Media[];
  media_fold: string | null;
  choices: { title: string; percent: number | null; chosen: boolean }[];
  poll_state: string;
  link: [string, string] | null;
  quote: Post | null;
  no_quote: string | null;
  emojis: Record<string, string>;
}
interface Item {
  heading: string | null;
  actor: Person;
  at: string | null;
  text: string;
  post: Post | null;
  emojis: Record<string, string>;
}
interface Entry {
  id: string;
  gap: boolean;
  item: Item | null;
}

interface Place {
  id: string;
  percentage: number;
}
interface Marker extends Place {
  name: string;
  last_read_id: string;
  sync?: "synced" | "pending" | "local";
}
interface Unread {
  unread: number | null;
  more: boolean;
  gap: boolean;
  missing: boolean;
  checked_at: string | null;
  title: string | null;
  detail: string | null;
}
interface Account {
  name: string;
  server: string | null;
  state: string;
  detail: string | null;
  read_ahead: Record<string, Unread> | null;
}
interface Change {
  last_read_id: string;
  id: string;
  source: string;
  at: string;
  discarded?: string;
}
