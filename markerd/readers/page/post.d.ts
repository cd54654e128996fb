// What a post shows: the dataclasses of readers/post.py.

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
interface Card {
  url: string;
  title: string;
  site: string;
  description: string;
  picture: string | null;
}
interface Post {
  id: string;
  author: Person;
  at: string | null;
  remarks: string[];
  url: string | null;
  link: { label: string; url: string } | null;
  language: string;
  gist: string;
  folds: string[];
  html: string;
  media: Media[];
  media_fold: string | null;
  choices: { title: string; percent: number | null; chosen: boolean }[];
  poll_state: string;
  card: Card | null;
  quote: Post | null;
  no_quote: string | null;
  emojis: Record<string, string>;
}
interface Item {
  heading: string | null;
  actor: Person;
  others: Person[];
  at: string | null;
  text: string;
  post: Post | null;
  parent: Post | null;
  no_parent: string | null;
  continues: boolean;
  repeat: "seen" | "above" | null;
  bookmarked: boolean | null;
  emojis: Record<string, string>;
}
