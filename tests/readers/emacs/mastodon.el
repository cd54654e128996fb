;;; mastodon.el --- A stand-in with the functions that markerd.el meets  -*- lexical-binding: t -*-

;; Its keys: 1 opens home, 2 a list, 3 and 4 hashtags; 5 hides replies,
;; u updates, o loads older posts, x kills the buffer.

(require 'json)
(require 'url)

(defvar mastodon-instance-url (getenv "SERVER"))
(defvar mastodon-active-user (getenv "USER_NAME"))
(defvar-local mastodon-tl--buffer-spec nil)

(defun mastodon-http--api (endpoint)
  (concat mastodon-instance-url "/api/v1/" endpoint))

(defun mastodon-http--get-async (url params _silent callback &rest arguments)
  (let ((url-request-extra-headers `(("Authorization" . ,(concat "Bearer " (getenv "TOKEN")))))
        (query (mapconcat (lambda (one) (concat (car one) "=" (cdr one))) params "&")))
    (url-retrieve (concat url "?" query) callback arguments t)))

(defun mastodon-http--process-json ()
  (goto-char (point-min))
  (re-search-forward "^$")
  (prog1 (let ((json-array-type 'list)) (json-read))
    (kill-buffer)))

(defun stand-in-get (endpoint params callback &rest arguments)
  (mastodon-http--get-async (mastodon-http--api endpoint) params t
                            (lambda (_) (apply callback (mastodon-http--process-json) arguments))))

(defun mastodon-tl--timeline (posts)
  (dolist (post posts)
    (unless (alist-get 'filtered post)
      (insert (propertize (concat "\n" (alist-get 'content post) "\n" (propertize "by someone" 'byline t) "\n")
                          'item-id (alist-get 'id post))))))

(defun mastodon-tl--init (name endpoint update &optional headers params &rest _)
  (message "Contacting host")
  (stand-in-get endpoint params #'mastodon-tl--init* (format "*mastodon-%s*" name) endpoint update headers params))

(defun mastodon-tl--init* (posts buffer endpoint update &optional _headers params)
  (switch-to-buffer buffer)
  (kill-all-local-variables)
  (remove-overlays)
  (erase-buffer)
  (setq mastodon-tl--buffer-spec (list 'endpoint endpoint 'update-params params))
  (funcall update posts)
  (goto-char (point-min)))

(defun mastodon-tl--more* (posts buffer _point &optional _headers _max-id)
  (with-current-buffer buffer
    (save-excursion (goto-char (point-max)) (mastodon-tl--timeline posts))))

(defun mastodon-tl-update ()
  (interactive)
  (message "mastodon.el's own update"))

(defun stand-in-older ()
  (interactive)
  (let ((oldest (get-text-property (1- (point-max)) 'item-id)))
    (stand-in-get (plist-get mastodon-tl--buffer-spec 'endpoint) `(("max_id" . ,oldest))
                  #'mastodon-tl--more* (current-buffer) nil nil oldest)))

(pcase-dolist (`(,key ,name ,endpoint) '(("1" "home" "home") ("2" "list" "list/42") ("3" "tag" "tag/birds")
                                        ("4" "tag" "tag/caf%C3%A9")))
  (global-set-key key (lambda ()
                        (interactive)
                        (mastodon-tl--init name (concat "timelines/" endpoint) #'mastodon-tl--timeline
                                           nil '(("limit" . "20"))))))
(global-set-key "5" (lambda () (interactive) (set 'mastodon-tl--hide-replies t)))
(global-set-key "u" #'mastodon-tl-update)
(global-set-key "o" #'stand-in-older)
(global-set-key "x" #'kill-current-buffer)

;; The tests read what is on screen from a file, as a terminal's redrawing is hard to follow.
(run-at-time 0.1 0.1
             (lambda ()
               (let ((shown (with-current-buffer (window-buffer)
                              (buffer-substring-no-properties (window-start) (window-end nil t))))
                     (said (with-current-buffer "*Messages*" (buffer-string))))
                 (write-region (json-encode `((shown . ,shown) (said . ,said) (echo . ,(current-message))))
                               nil "~/screen.draft" nil 'quiet)
                 (rename-file "~/screen.draft" "~/screen" t))))
