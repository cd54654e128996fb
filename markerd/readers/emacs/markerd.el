;;; markerd.el --- Keep your place in mastodon.el  -*- lexical-binding: t -*-

;; Package-Requires: ((emacs "28.1"))

;;; Commentary:

;; With `markerd-mode', home, lists and hashtags open where you stopped, on
;; this device or another, and markerd is told which posts were on screen.
;; `markerd emacs' prints the lines for your init file.
;;
;; A timeline's buffer has its newest post on top.  Two posts count as
;; neighbours only if the server gave them as such, so a gap between pages is
;; never reported as seen.

;;; Code:

(require 'cl-lib)
(require 'json)
(require 'let-alist)
(require 'seq)
(require 'subr-x)
(require 'url-util)

(defvar mastodon-active-user)
(defvar mastodon-instance-url)
(defvar mastodon-tl--buffer-spec)
(declare-function mastodon-http--api "ext:mastodon-http")
(declare-function mastodon-http--get-async "ext:mastodon-http")
(declare-function mastodon-http--process-json "ext:mastodon-http")
(declare-function mastodon-tl--init* "ext:mastodon-tl")
(declare-function mastodon-tl--timeline "ext:mastodon-tl")

(defgroup markerd nil "Keep your place in mastodon.el." :group 'external)

(defcustom markerd-socket nil
  "The daemon's socket, or nil to find it as the markerd command does."
  :type '(choice (const nil) file))

(defconst markerd--answer-seconds 3 "How long the daemon may take to answer.")
(defconst markerd--retry-seconds 5 "The pause before reports are sent again.")
(defconst markerd--rest-seconds 0.25 "What leaves the screen sooner flew past.")
(defconst markerd--page-size 20 "How many posts to show on each side of the place.")
(defconst markerd--most-pages 25 "How far to page down on a server that ignores min_id.")

(cl-defstruct (markerd--timeline (:constructor markerd--timeline (server user name endpoint)))
  "One user's timeline.  NAME is its marker's, and ENDPOINT is mastodon.el's."
  server user name endpoint)

(defvar markerd--accounts nil "An alist from (SERVER . USER) to markerd's account.")
(defvar markerd--complaint nil "The trouble that was last told, until it ends.")
(defvar markerd--unsent nil "A list of (TIMELINE . REPORT) that the daemon has not answered, oldest first.")
(defvar markerd--repeat nil "A message to show again once the next page is there.")
(defvar markerd--retry-timer nil)
(defvar markerd--look-timer nil)

(defvar-local markerd--shown nil "The timeline in this buffer, if its place is kept.")
(defvar-local markerd--before nil "A table from a post's ID to that of the post before it.")
(defvar-local markerd--hidden nil "The IDs of the posts that filters left out.")
(defvar-local markerd--newest nil "The highest ID that was loaded.")
(defvar-local markerd--loading-until 0 "Until this time, newer posts are on their way.")
(defvar-local markerd--edges nil "The edges of posts that the last look found.")
(defvar-local markerd--rested nil "A table of the edges that have rested on screen.")
(defvar-local markerd--reported nil "The IDs in the last report, newest first.")

;;; IDs

(defun markerd--above-p (one other)
  "Whether the ID ONE is of a later post than the ID OTHER."
  (let ((one (string-trim-left one "0+"))
        (other (string-trim-left other "0+")))
    (if (= (length one) (length other))
        (string< other one)
      (> (length one) (length other)))))

(defun markerd--id (post)
  "The ID that POST has in its timeline."
  (alist-get 'id post))

;;; The daemon

(defun markerd--socket ()
  "The path of the daemon's socket."
  (let ((usual (format "%s/markerd/markerd.sock" (getenv "XDG_RUNTIME_DIR")))
        (state (getenv "XDG_STATE_HOME"))
        (chosen (or markerd-socket (getenv "MARKERD_SOCKET"))))
    (cond ((> (length chosen) 0) (expand-file-name chosen))
          ((and (file-name-absolute-p usual) (file-exists-p usual)) usual)
          (t (file-truename
              (expand-file-name "markerd/markerd.sock"
                                (if (string-prefix-p "/" (or state "")) state "~/.local/state")))))))

(defun markerd--exchange (request done)
  "Send the bytes of REQUEST, and call DONE with the answer's JSON or nil."
  (let* ((received "")
         (process nil)
         (timer nil)
         (finish (lambda ()
                   (cancel-timer timer)
                   (when process
                     (set-process-sentinel process #'ignore)
                     (delete-process process))
                   (funcall done (markerd--parse received)))))
    (setq process (ignore-error file-error
                    (make-network-process
                     :name "markerd" :family 'local :service (markerd--socket)
                     :nowait t :noquery t :coding 'binary :plist '(markerd t)
                     :filter (lambda (_ bytes) (setq received (concat received bytes)))
                     :sentinel (lambda (process _)
                                 (if (process-live-p process)
                                     (ignore-errors (process-send-string process request))
                                   (funcall finish)))))
          ;; Without a socket the process is dead already, and its sentinel never runs.
          timer (run-at-time (if (process-live-p process) markerd--answer-seconds 0) nil finish))))

(defun markerd--parse (answer)
  "The JSON in the bytes of the HTTP ANSWER, or nil if it is not whole."
  (when (string-match "\r\n\r\n" answer)
    (let ((json-array-type 'list) (json-object-type 'alist) (json-key-type 'symbol) (json-false nil))
      (ignore-errors
        (json-read-from-string (decode-coding-string (substring answer (match-end 0)) 'utf-8))))))

(defun markerd--request (method path query body done failed)
  "Ask the daemon for METHOD on PATH with the alist QUERY and any JSON BODY.
Call DONE with the data, or else FAILED with whether to try again later."
  (let ((bytes (if body (encode-coding-string (json-encode body) 'utf-8) ""))
        (fields (mapconcat (lambda (field) (format "%s=%s" (car field) (url-hexify-string (cdr field))))
                           query "&")))
    (markerd--exchange
     (concat (format "%s %s?%s HTTP/1.0\r\n" method path fields)
             (format "Content-Type: application/json\r\nContent-Length: %d\r\n\r\n" (length bytes))
             bytes)
     (lambda (answer)
       (let-alist answer
         (if (eql .meta.code 200)
             (funcall done .data)
           (when (eql .meta.code 404)   ; the account may have been renamed
             (setq markerd--accounts nil))
           (markerd--complain (or .meta.error_message "the daemon does not answer; see markerd doctor"))
           (funcall failed (>= (or .meta.code 500) 500))))))))

(defun markerd--complain (trouble)
  "Tell the user of TROUBLE, once."
  (unless (equal trouble markerd--complaint)
    (message "markerd: %s" (setq markerd--complaint trouble))))

(defun markerd--account (timeline)
  "The account of TIMELINE, if the daemon has named it."
  (cdr (assoc (cons (markerd--timeline-server timeline) (markerd--timeline-user timeline))
              markerd--accounts)))

(defun markerd--call (timeline method path query body done failed)
  "Make a request about TIMELINE, on its user's account.
METHOD, PATH, QUERY, BODY, DONE and FAILED are as in `markerd--request'."
  (pcase-let (((cl-struct markerd--timeline server user name) timeline))
    (if-let* ((account (markerd--account timeline)))
        (markerd--request method path `((account . ,account) (name . ,name) ,@query) body
                          (lambda (data) (setq markerd--complaint nil) (funcall done data))
                          failed)
      (markerd--request
       "GET" "/v1/accounts" `((server . ,server) (user . ,user)) nil
       (lambda (accounts)
         (if (not accounts)
             (progn (markerd--complain (format "%s has no account here; run markerd login %s" user server))
                    (funcall failed nil))
           (push (cons (cons server user) (car accounts)) markerd--accounts)
           (markerd--call timeline method path query body done failed)))
       failed))))

(defun markerd--send (&optional flushed)
  "Send the unsent reports, and flush the timelines in the list FLUSHED."
  (when markerd--retry-timer
    (cancel-timer markerd--retry-timer))
  (setq markerd--retry-timer nil)
  (let ((groups (seq-group-by #'car markerd--unsent)))
    (dolist (timeline (seq-uniq (append flushed (mapcar #'car groups))))
      (dolist (batch (or (seq-partition (cdr (assoc timeline groups)) 100) '(nil)))
        (markerd--call timeline "POST" "/v1/seen" (and flushed '((flush . "1")))
                       (vconcat (mapcar #'cdr batch))
                       (lambda (_) (markerd--drop batch))
                       (lambda (again) (if again (markerd--send-later) (markerd--drop batch))))))))

(defun markerd--drop (batch)
  "Take BATCH out of the unsent reports."
  (setq markerd--unsent (seq-difference markerd--unsent batch #'eq)))

(defun markerd--send-later ()
  "Try the unsent reports again after a pause."
  (when (and markerd--unsent (not markerd--retry-timer))
    (setq markerd--retry-timer (run-at-time markerd--retry-seconds nil #'markerd--send))))

;;; Which posts are neighbours

(defun markerd--timeline-for (endpoint params hide-replies)
  "The timeline at ENDPOINT, or nil if no place is kept in it.
With HIDE-REPLIES or further PARAMS, mastodon.el shows only a part of it."
  (when (and mastodon-active-user
             (not (or hide-replies (bound-and-true-p mastodon-tl--hide-replies)))
             (seq-every-p (lambda (param) (member (car param) '("limit" "max_id"))) params)
             (string-match "\\`timelines/\\(home\\|\\(?:list\\|tag\\)/[^/]+\\)\\'" (or endpoint "")))
    (markerd--timeline mastodon-instance-url mastodon-active-user
                       (markerd--name-at (match-string 1 endpoint)) endpoint)))

(defun markerd--name-at (path)
  "The marker's name for PATH, in which a hashtag from a link is percent-encoded."
  (decode-coding-string (url-unhex-string (encode-coding-string (subst-char-in-string ?/ ?: path) 'utf-8))
                        'utf-8))

(defun markerd--link (ids)
  "Note that the timeline has nothing between IDS, which are newest first."
  (cl-loop for (id before) on ids while before
           when (markerd--above-p id before) do (puthash id before markerd--before)))

(defun markerd--follow-buffer ()
  "Start to watch this buffer, if it has a timeline whose place is kept."
  (setq markerd--shown (apply #'markerd--timeline-for
                              (mapcar (lambda (key) (plist-get mastodon-tl--buffer-spec key))
                                      '(endpoint update-params hide-replies)))
        markerd--before (make-hash-table :test #'equal)
        markerd--rested (make-hash-table :test #'equal)))

(defun markerd--after-page (posts &rest _)
  "Take note of POSTS, a page that mastodon.el has put in this buffer."
  (when markerd--repeat
    (run-at-time 0 nil (lambda (text) (let ((message-log-max nil)) (message "%s" text))) markerd--repeat)
    (setq markerd--repeat nil))
  (unless markerd--shown
    (markerd--follow-buffer))
  (when markerd--shown
    (markerd--link (mapcar #'markerd--id posts))
    (dolist (post posts)
      (let-alist post
        (when (markerd--above-p .id (or markerd--newest "0"))
          (setq markerd--newest .id))
        (when (and (or .filtered .reblog.filtered .account.suspended)
                   (not (text-property-any (point-min) (point-max) 'item-id .id)))
          (push .id markerd--hidden))))
    (markerd--look-soon)))

(defun markerd--before-older-page (posts buffer _point &optional _headers max-id &rest _)
  "Note that POSTS, which are meant for BUFFER, come just before MAX-ID."
  (when (and max-id (buffer-live-p (get-buffer buffer)) (consp (car-safe (car-safe posts))))
    (with-current-buffer buffer
      (when markerd--shown
        (markerd--link (list max-id (markerd--id (car posts))))))))

;;; What was on screen

(defun markerd--posts-between (from to)
  "The posts that touch the text FROM to TO, each as (ID START BYLINE)."
  (let ((start (previous-single-property-change (min (1+ from) (point-max)) 'item-id nil (point-min)))
        (posts nil))
    (while (< start to)
      (let ((end (next-single-property-change start 'item-id nil (point-max))))
        (when-let* ((id (get-text-property start 'item-id)))
          (push (list id start (or (text-property-not-all start end 'byline nil) (1- end))) posts))
        (setq start end)))
    (nreverse posts)))

(defun markerd--edges-on-screen ()
  "The edges of posts on screen, each (ID . top) or (ID . bottom)."
  (cl-loop for window in (get-buffer-window-list nil nil 'visible)
           for from = (window-start window)
           for to = (window-end window t)
           nconc (cl-loop for (id start byline) in (markerd--posts-between from to)
                          ;; A post starts with an empty line.
                          when (<= from (1+ start) (1- to)) collect (cons id 'top)
                          when (<= from byline (1- to)) collect (cons id 'bottom))))

(defun markerd--report (id)
  "The report for the post ID and the hidden ones before it.
It is nil while the post before those is not known."
  (let ((ids (list id))
        (after (gethash id markerd--before)))
    (while (and (member after markerd--hidden) (gethash after markerd--before))
      (push after ids)
      (setq after (gethash after markerd--before)))
    (when after
      `((name . ,(markerd--timeline-name markerd--shown))
        (after . ,after) (through . ,id) (ids . ,(vconcat ids))))))

(defun markerd--queue (ids)
  "Queue reports for IDS, the posts now on screen, newest first."
  (let ((ids (seq-filter #'markerd--report ids)))
    (when (and ids (not (equal ids markerd--reported)))
      (let ((reports (mapcar #'markerd--report ids)))
        ;; Reading down to old posts must not make them the place to open at.
        (when (and markerd--reported (markerd--above-p (car ids) (car markerd--reported)))
          (push (cons 'id (car ids)) (car reports)))
        (setq markerd--reported ids)
        (dolist (report (reverse reports))
          (let ((entry (cons markerd--shown report)))
            (setq markerd--unsent (nconc (delete entry markerd--unsent) (list entry)))))))))

(defun markerd--look ()
  "Queue the posts on screen whose top and bottom have both rested there."
  (let* ((edges (markerd--edges-on-screen))
         (resting (seq-intersection edges markerd--edges)))
    (unless (equal edges markerd--edges)
      (markerd--look-soon))
    (setq markerd--edges edges)
    (dolist (edge resting)
      (puthash edge t markerd--rested))
    (markerd--queue (seq-filter (lambda (id) (and (gethash (cons id 'top) markerd--rested)
                                                  (gethash (cons id 'bottom) markerd--rested)))
                                (seq-uniq (mapcar #'car resting))))))

(defun markerd--buffers ()
  "The buffers whose place is kept."
  (seq-filter (lambda (buffer) (buffer-local-value 'markerd--shown buffer)) (buffer-list)))

(defun markerd--look-everywhere ()
  "Look at each timeline, and send what was seen."
  (setq markerd--look-timer nil)
  (dolist (buffer (markerd--buffers))
    (with-current-buffer buffer (markerd--look)))
  (unless markerd--retry-timer
    (markerd--send)))

(defun markerd--look-soon (&rest _)
  "Have the screen looked at in a moment, if a timeline may be on it."
  (when (and (not markerd--look-timer) (markerd--buffers))
    (setq markerd--look-timer (run-at-time markerd--rest-seconds nil #'markerd--look-everywhere))))

(defun markerd--flush-buffer ()
  "Have the place in this buffer sent to the server now."
  (when markerd--shown
    (markerd--send (list markerd--shown))))

(defun markerd--flush-all ()
  "Have every place sent to the server, and wait up to a second for that."
  (markerd--send (mapcar (lambda (buffer) (buffer-local-value 'markerd--shown buffer)) (markerd--buffers)))
  (let ((deadline (+ (float-time) 1)))
    (while (and (< (float-time) deadline)
                (seq-some (lambda (process) (process-get process 'markerd)) (process-list)))
      (accept-process-output nil 0.02))))

;;; Going to the place

(defun markerd--get-page (timeline bound done failed)
  "Get the page of TIMELINE at the alist BOUND.  Call DONE with it, or FAILED."
  (mastodon-http--get-async
   (mastodon-http--api (markerd--timeline-endpoint timeline)) `(("limit" . "40") ,@bound) :silent
   (lambda (status)
     (let ((posts (if (plist-get status :error)
                      (kill-buffer)
                    (condition-case nil (mastodon-http--process-json) (error t)))))
       (if (and (listp posts) (seq-every-p (lambda (post) (consp (car-safe post))) posts))
           (funcall done (seq-sort-by #'markerd--id #'markerd--above-p posts))
         (funcall failed))))))

(defun markerd--get-around (timeline id done failed)
  "Get the posts of TIMELINE on both sides of ID, with none missing between.
Call DONE with those above ID and the rest, each newest first, or else FAILED.
Some servers answer min_id with their newest page, so page down until ID."
  (cl-labels ((newer-p (post) (markerd--above-p (markerd--id post) id))
              (finish (posts)
                (funcall done
                         (last (seq-filter #'newer-p posts) markerd--page-size)
                         (seq-take (seq-remove #'newer-p posts) markerd--page-size)))
              (page-down (posts pages)
                (let ((oldest (car (last posts))))
                  (cond ((and oldest (not (newer-p oldest))) (finish posts))
                        ((= pages markerd--most-pages) (funcall failed))
                        (t (markerd--get-page
                            timeline (and oldest `(("max_id" . ,(markerd--id oldest))))
                            (lambda (page)
                              (if page (page-down (append posts page) (1+ pages)) (finish posts)))
                            failed))))))
    ;; Some servers refuse min_id=0.
    (if (markerd--above-p id "0")
        (markerd--get-page timeline `(("min_id" . ,id)) (lambda (page) (page-down page 0)) failed)
      (page-down nil 0))))

(defun markerd--show (timeline buffer id note failed)
  "Show TIMELINE in BUFFER at the post ID, with any NOTE, or call FAILED."
  (markerd--get-around
   timeline id
   (lambda (newer older)
     (if (not (or newer older))
         (funcall failed)
       (mastodon-tl--init* (append newer older) buffer (markerd--timeline-endpoint timeline)
                           #'mastodon-tl--timeline nil `(("limit" . ,(format "%d" markerd--page-size))))
       (with-current-buffer buffer
         (unless older                  ; the timeline no longer reaches back to ID
           (markerd--link (list (markerd--id (car (last newer))) id)))
         (markerd--go-to id newer))
       (message "%s" (or note (if newer "markerd: newer posts are above" "markerd: nothing newer")))))
   failed))

(defun markerd--go-to (id ruled)
  "Put the post ID, or the nearest, at the top of the window, RULED off or not."
  (let ((posts (markerd--posts-between (point-min) (point-max))))
    (pcase (or (seq-find (lambda (post) (not (markerd--above-p (car post) id))) posts) (car (last posts)))
      (`(,found ,start ,byline)
       (when (and ruled (not (markerd--above-p found id)))
         (overlay-put (make-overlay start (1+ start)) 'before-string
                      (propertize "---- You stopped here ----" 'face 'shadow)))
       (goto-char byline)
       (dolist (window (get-buffer-window-list nil nil t))
         (set-window-point window byline)
         (set-window-start window start))))))

(defun markerd--note (place)
  "What to say of the posts behind PLACE that were not seen, if anything."
  (let-alist place
    (cond (.open_after "markerd: skipped posts are above")
          ((and .skipped (not (eql .skipped_count 0)))
           (format "markerd: skipped posts%s; M-x markerd-read-skipped or markerd-dismiss-skipped"
                   (if .skipped_count (format " (%d%s)" .skipped_count (if .skipped_more "+" "")) "")))
          (.late "markerd: posts arrived behind your place; M-x markerd-read-skipped"))))

(defun markerd--around-open (open name endpoint update &optional headers params hide-replies &rest more)
  "Open a timeline at its place, or else leave it to OPEN, `mastodon-tl--init'.
It takes NAME, ENDPOINT, UPDATE, HEADERS, PARAMS, HIDE-REPLIES and MORE."
  (let ((timeline (markerd--timeline-for endpoint params hide-replies))
        (as-usual (lambda (&rest _)
                    ;; What mastodon.el says while it loads would cover the reason at once.
                    (when (string-prefix-p "markerd: " (or (current-message) ""))
                      (setq markerd--repeat (current-message)))
                    (apply open name endpoint update headers params hide-replies more))))
    (if (not timeline)
        (funcall as-usual)
      (markerd--call
       timeline "GET" "/v1/place" nil nil
       (lambda (place)
         (let-alist place
           (if-let* ((id (or .open_after .marker.id (alist-get 'through (car .ahead)))))
               (markerd--show timeline (format "*mastodon-%s*" name) id (markerd--note place)
                              (lambda ()
                                (message "markerd: the server did not give the posts at your place")
                                (funcall as-usual)))
             (funcall as-usual))))
       as-usual))))

(defun markerd--insert-newer (posts)
  "Put POSTS on top of this buffer, without moving what is being read."
  (let ((inhibit-read-only t)
        (size (buffer-size))
        (point (point))
        (views (mapcar (lambda (window) (list window (window-start window) (window-point window)))
                       (get-buffer-window-list nil nil t))))
    (markerd--link (list (markerd--id (car (last posts))) markerd--newest))
    (goto-char (point-min))
    (mastodon-tl--timeline posts)
    (let ((added (- (buffer-size) size)))
      (goto-char (+ point added))
      (pcase-dolist (`(,window ,start ,point) views)
        (set-window-point window (+ point added))
        (set-window-start window (+ start added) t)))))

(defun markerd--around-update (update &rest arguments)
  "Load the next posts, where UPDATE with ARGUMENTS would leave a gap."
  (cond ((not (and markerd--shown (markerd--account markerd--shown)))
         (apply update arguments))
        ((> (float-time) markerd--loading-until)
         (setq markerd--loading-until (+ (float-time) 15))
         (let* ((buffer (current-buffer))
                (newest markerd--newest)
                (finish (lambda (posts note)
                          (when (buffer-live-p buffer)
                            (with-current-buffer buffer
                              (setq markerd--loading-until 0)
                              (when (eq newest markerd--newest) ; or it was opened anew meanwhile
                                (when posts (markerd--insert-newer posts))
                                (message "markerd: %s" note)))))))
           (markerd--get-around
            markerd--shown newest
            (lambda (newer _) (funcall finish newer (if newer "newer posts are above" "nothing newer")))
            (lambda () (funcall finish nil "the server did not give the newer posts")))))))

;;; Commands

(defun markerd--here ()
  "The timeline in this buffer."
  (or markerd--shown (user-error "No place is kept in this buffer")))

(defun markerd-newest ()
  "Go to the newest posts of this timeline.  Those that you pass stay unread."
  (interactive)
  (let ((timeline (markerd--here)) (buffer (buffer-name)))
    (markerd--get-page timeline nil
                       (lambda (posts)
                         (mastodon-tl--init* posts buffer (markerd--timeline-endpoint timeline)
                                             #'mastodon-tl--timeline))
                       (lambda () (message "markerd: the server did not give the newest posts")))))

(defun markerd-read-skipped ()
  "Go to the first post behind your place that was not seen here."
  (interactive)
  (let ((timeline (markerd--here)) (buffer (buffer-name)))
    (markerd--call
     timeline "GET" "/v1/place" nil nil
     (lambda (place)
       (if-let* ((first (let-alist place (car (or .skipped .late)))))
           (markerd--show timeline buffer (alist-get 'after first) "markerd: skipped posts are above"
                          (lambda () (message "markerd: the server did not give the skipped posts")))
         (message "markerd: no posts were skipped")))
     #'ignore)))

(defun markerd-dismiss-skipped ()
  "Count this timeline's skipped posts as read."
  (interactive)
  (markerd--call (markerd--here) "DELETE" "/v1/skipped" nil nil
                 (lambda (_) (message "markerd: dismissed the skipped posts"))
                 #'ignore))

;;;###autoload
(define-minor-mode markerd-mode
  "Keep your place in mastodon.el's home, lists and hashtags, with markerd."
  :global t
  (pcase-dolist (`(,function ,how ,advice)
                 '((mastodon-tl--init :around markerd--around-open)
                   (mastodon-tl-update :around markerd--around-update)
                   (mastodon-tl--timeline :after markerd--after-page)
                   (mastodon-tl--more* :before markerd--before-older-page)))
    (if markerd-mode (advice-add function how advice) (advice-remove function advice)))
  (pcase-dolist (`(,hook ,function)
                 '((post-command-hook markerd--look-soon)
                   (window-state-change-hook markerd--look-soon)
                   (kill-buffer-hook markerd--flush-buffer)
                   (kill-emacs-hook markerd--flush-all)))
    (if markerd-mode (add-hook hook function) (remove-hook hook function)))
  (unless markerd-mode
    (dolist (buffer (markerd--buffers))
      (with-current-buffer buffer
        (markerd--flush-buffer)
        (setq markerd--shown nil)))))

(provide 'markerd)
;;; markerd.el ends here
