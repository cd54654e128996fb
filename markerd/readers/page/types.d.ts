// The daemon's answers. Item and its parts are the dataclasses of readers/post.py.

interface Timeline extends Record<string, string> {
  account: string;
  name: string;
}
interface Entry extends Stretch {
  id: string;
  state: "read" | "unread" | "ahead" | "skipped" | "late";
  gap: boolean;
  /** A notification that later ones may join. */
  regroups: boolean;
  item: Item;
}
/** With only its name until it has been set. */
interface Marker {
  name: string;
  id?: string;
  percentage?: number;
  last_read_id?: string;
  sync?: "synced" | "pending" | "local";
}
interface Place {
  marker: Marker;
  ahead: Stretch[];
  skipped: Stretch[];
  late: Stretch[];
  skipped_count: number | null;
  skipped_more: boolean;
  open_after: string | null;
}
interface Feed {
  unread: number | null;
  more: boolean;
  gap: boolean;
  missing: boolean;
  checked_at: string | null;
  title: string | null;
  spelling?: string;
  detail: string | null;
  revision: number;
  held: Stretch[];
}
interface Account {
  name: string;
  server: string | null;
  state: string;
  read_ahead: Record<string, Feed> | null;
  bookmarks: { waiting: number; refused: { url: string; detail: string }[] } | null;
}
interface News {
  accounts: Account[];
  place: Place;
}
interface EarlierPlace {
  id: string;
  source: string;
  at: string;
  written: string | null;
  author: string | null;
  words: string;
  posts_back: number | null;
  seconds_back: number | null;
}
