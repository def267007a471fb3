facility_pages = \
	man/lull_cell.3 \
	man/lull_cxx.3 \
	man/lull_debug.3 \
	man/lull_fence.3 \
	man/lull_hazptr.3 \
	man/lull_list.3 \
	man/lull_map.3 \
	man/lull_memcpy.3 \
	man/lull_queue.3 \
	man/lull_rcu.3 \
	man/lull_runtime.3 \
	man/lull_seqlock.3 \
	man/lull_synchronized.3 \
	man/lull_uring.3
dist_man_MANS += man/lull.7 man/lull_hosts.7 man/lull-info.1 $(facility_pages)

# Each name that a page documents becomes a link to it. This prints "page.3 name.3" for each.
man_links = cd '$(srcdir)' && $(AWK) '/^\.Sh / { names = $$2 == "NAME" } \
	names && /^\.Nm / && FILENAME != "man/" $$2 ".3" { print substr(FILENAME, 5), $$2 ".3" }' \
	$(facility_pages)

install-man-links:
	$(man_links) | while read -r page link; do \
		ln -sf "$$page" '$(DESTDIR)$(man3dir)'/"$$link" || exit; done

uninstall-man-links:
	$(man_links) | while read -r page link; do rm -f '$(DESTDIR)$(man3dir)'/"$$link"; done

INSTALL_DATA_HOOKS += install-man-links
UNINSTALL_HOOKS += uninstall-man-links
.PHONY: install-man-links uninstall-man-links
