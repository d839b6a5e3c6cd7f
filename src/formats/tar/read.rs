//! Reading a tar. It has no index, so opening it walks every header.

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::Arc;

use super::list::{Member, MemberContent, walk};
use super::unpack::Packing;
use super::{MARK, MARK_AT};
use crate::base::{Context, Error, Finding, Findings, Job, Key, Result, Severity, text, tolerate};
use crate::container::{Entry, Format, Matters, Source, Stream, Visit, skip};
use crate::formats::spans::Spans;
use crate::formats::{ReadOptions, listing};
use crate::storage::{Blob, Section};

/// Marks a locator that is a place in `link_texts`, and not an offset.
const LINK: u64 = 1 << 63;
const APPLE_DOUBLE: &[u8] = &[0, 5, 0x16, 7];

pub struct TarSource {
    /// As it was given.
    file: Arc<dyn Blob>,
    /// The same, or its decoded copy.
    tar: Arc<dyn Blob>,
    entries: Vec<Entry>,
    link_texts: Vec<Vec<u8>>,
    notes: Vec<Finding>,
    is_marked: bool,
}

/// What the walk has met that is no plain file.
#[derive(Default)]
struct Others {
    folders: u64,
    symlinks: Vec<Key>,
    specials: Vec<Key>,
    attributes: Vec<Key>,
    /// Each with the name that it links to, and the number of entries before it.
    hard_links: Vec<(Key, Key, usize)>,
}

impl TarSource {
    pub fn open(file: &Arc<dyn Blob>, options: &ReadOptions, job: &Job) -> Result<Self> {
        let tar: Arc<dyn Blob> = match Packing::of(&file.read_up_to(0, 4)?) {
            Some(packing) => {
                Arc::new(packing.unpack(file, options.faults.as_ref(), job).in_file(file.name())?)
            }
            None => file.clone(),
        };
        let is_marked = tar.read_up_to(MARK_AT as u64, MARK.len() as u64)? == MARK;
        let mut source = Self {
            file: file.clone(),
            tar,
            entries: Vec::new(),
            link_texts: Vec::new(),
            notes: Vec::new(),
            is_marked,
        };
        source.load(options, job).in_file(file.name())?;
        Ok(source)
    }

    fn load(&mut self, options: &ReadOptions, job: &Job) -> Result<()> {
        let (faults, mut others) = (options.faults.as_ref(), Others::default());
        walk(&*self.tar.clone(), faults, job, |member| self.add(member, &mut others, options))?;
        self.follow(std::mem::take(&mut others.hard_links), faults)?;
        self.notes = others.notes();
        let mut entries = std::mem::take(&mut self.entries);
        let folded = listing::settle(&mut entries, self, faults)?;
        self.notes.extend(folded);
        self.entries = entries;
        Ok(())
    }

    fn add(
        &mut self,
        Member { name, content, modified }: Member,
        others: &mut Others,
        options: &ReadOptions,
    ) -> Result<()> {
        let faults = options.faults.as_ref();
        let key = key_of(&name, options);
        if let Some(key) = key.as_ref().ok().filter(|_| modified != 0 && !options.is_exact) {
            others.attributes.extend(self.take_attributes_of(key)?);
        }
        match content {
            MemberContent::Label => return Ok(()),
            MemberContent::Folder => {
                others.folders += 1;
                return Ok(());
            }
            _ => {}
        }
        let Some(key) = tolerate(faults, "key-unsafe", key)? else { return Ok(()) };
        match content {
            MemberContent::File(data) => {
                self.entries.push(Entry::plain(key, data.end - data.start, data.start))
            }
            MemberContent::Symlink(text) => {
                others.symlinks.push(key.clone());
                self.entries.push(Entry::plain(key, text.len() as u64, LINK | self.link_texts.len() as u64));
                self.link_texts.push(text);
            }
            MemberContent::HardLink(target) => {
                let target =
                    key_of(&target, options).map_err(|_| dangling(&key, &String::from_utf8_lossy(&target)));
                let target = tolerate(faults, "entry-unreadable", target)?;
                others.hard_links.extend(target.map(|target| (key, target, self.entries.len())));
            }
            MemberContent::Unreadable(why) => {
                tolerate(faults, "entry-unreadable", Err::<(), _>(Error::unsupported(why).in_entry(key)))?;
            }
            _ => others.specials.push(key),
        }
        Ok(())
    }

    /// macOS's tar puts the attributes of `x` just before it, as `._x`. Takes that entry back, if it is one.
    fn take_attributes_of(&mut self, key: &Key) -> Result<Option<Key>> {
        let is_named_so = |last: &&Entry| {
            last.key.folder() == key.folder()
                && last.key.file_name().strip_prefix("._") == Some(key.file_name())
        };
        let Some(last) = self.entries.last().filter(is_named_so).filter(|last| last.locator < LINK) else {
            return Ok(None);
        };
        let is_attributes = self.tar.read(last.locator, last.size.min(4))? == APPLE_DOUBLE;
        Ok(self.entries.pop_if(|_| is_attributes).map(|entry| entry.key))
    }

    /// Gives each hard link the bytes of the last member before it that has the name that it links to.
    fn follow(&mut self, links: Vec<(Key, Key, usize)>, faults: Option<&Findings>) -> Result<()> {
        let (mut latest, mut seen, mut linked) = (HashMap::new(), 0, Vec::new());
        for (key, target, before) in links {
            let new = self.entries.iter().take(before).skip(seen);
            latest.extend(new.map(|entry| (entry.key.clone(), (entry.size, entry.locator))));
            seen = before;
            let found = latest.get(&target).copied().ok_or_else(|| dangling(&key, &target));
            if let Some((size, locator)) = tolerate(faults, "entry-unreadable", found)? {
                latest.insert(key.clone(), (size, locator));
                linked.push(Entry::plain(key, size, locator));
            }
        }
        self.entries.append(&mut linked);
        Ok(())
    }

    fn link_text(&self, entry: &Entry) -> Option<&[u8]> {
        self.link_texts.get(entry.locator.checked_sub(LINK)? as usize).map(Vec::as_slice)
    }
}

fn key_of(name: &[u8], options: &ReadOptions) -> Result<Key> {
    let decoded = match options.name_encoding {
        Some(page) => page.decode(name).ok_or_else(|| format!("its name is not {page}")),
        None => str::from_utf8(name).map(Into::into).map_err(|_| "its name is not UTF-8".to_string()),
    };
    let advice = "give the right code page with --name-encoding";
    Key::new(
        &decoded.map_err(|why| {
            Error::invalid(format!("{why}; {advice}")).in_entry(String::from_utf8_lossy(name))
        })?,
    )
}

fn dangling(key: &Key, target: &str) -> Error {
    Error::invalid(format!("it is a hard link to '{target}', which is not in the tar")).in_entry(key)
}

impl Others {
    fn notes(&self) -> Vec<Finding> {
        let folders = text::count(self.folders, "directory entry", "directory entries");
        let folders =
            (self.folders > 0).then(|| Finding::note("directories-left-out", format!("left out {folders}")));
        let lists = [
            (
                Severity::Warning,
                "symlink-entry",
                "symbolic links are read as files that hold the link's text:",
                &self.symlinks,
            ),
            (
                Severity::Warning,
                "special-left-out",
                "left out devices and pipes, which hold no bytes:",
                &self.specials,
            ),
            (Severity::Note, "litter-left-out", "left out", &self.attributes),
        ];
        let notes =
            lists.into_iter().filter(|(.., keys)| !keys.is_empty()).map(|(severity, code, what, keys)| {
                Finding::new(severity, code, format!("{what} {}", text::some_of(keys)))
            });
        folders.into_iter().chain(notes).collect()
    }
}

impl Source for TarSource {
    fn name(&self) -> &str {
        self.file.name()
    }

    fn format(&self) -> Format {
        super::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        self.stream_stored_from(entry, 0)
    }

    fn stream_stored_from(&self, entry: &Entry, start: u64) -> Result<Stream> {
        match self.link_text(entry) {
            Some(text) => skip(Box::new(Cursor::new(text.to_vec())), start),
            None => Section::stream(&self.tar, entry.locator + start, entry.stored_size - start),
        }
    }

    fn read_stored(&self, entries: &[Entry], visit: Visit<'_>) -> Result<()> {
        let files = entries.iter().filter(|entry| entry.locator < LINK && entry.size > 0);
        let spans = Spans::read(&*self.tar, files.map(|entry| entry.locator..entry.locator + entry.size))?;
        entries.iter().try_for_each(|entry| {
            let bytes =
                self.link_text(entry).or_else(|| spans.from(entry.locator)?.get(..entry.size as usize));
            visit(entry, Ok(bytes.unwrap_or_default()))
        })
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        self.file.require_unchanged()
    }

    fn is_remote(&self) -> bool {
        self.tar.is_remote()
    }

    fn is_marked(&self) -> bool {
        self.is_marked
    }

    fn notes(&self) -> Vec<Finding> {
        self.notes.clone()
    }
}
