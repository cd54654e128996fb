// The daemon's answers. Item and its parts are the dataclasses of readers/post.py.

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
