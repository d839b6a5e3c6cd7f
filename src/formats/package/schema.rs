//! What a SQLite file's schema says, and whether we can read it as a package.

use rusqlite::Connection;

use super::USER_VERSION;
use crate::base::{Error, Finding, Result, text};

pub struct Schema {
    pub user_version: i64,
    /// Every table but SQLite's own.
    pub tables: Vec<String>,
    /// The name and declared type of each column of `media`.
    pub columns: Vec<(String, String)>,
    pub has_rowid: bool,
    /// Whether an index keeps the keys unique, and so finds them quickly.
    pub keys_are_unique: bool,
    pub is_utf8: bool,
}

impl Schema {
    pub fn read(connection: &Connection) -> Result<Self> {
        let pairs = |sql: &str| -> rusqlite::Result<Vec<(String, String)>> {
            connection.prepare(sql)?.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
        };
        let tables = pairs(
            "SELECT name, type FROM sqlite_schema WHERE type = 'table' AND substr(name, 1, 7) != 'sqlite_'",
        )?;
        let unique = "SELECT 1 FROM pragma_index_list('media') AS list WHERE \"unique\" AND NOT partial
            AND (SELECT lower(group_concat(name)) FROM pragma_index_info(list.name)) = 'key'";
        Ok(Self {
            user_version: connection.pragma_query_value(None, "user_version", |row| row.get(0))?,
            tables: tables.into_iter().map(|(name, _)| name).collect(),
            columns: pairs("SELECT name, type FROM pragma_table_info('media')")?,
            has_rowid: connection.prepare("SELECT _rowid_ FROM media").is_ok(),
            keys_are_unique: connection.prepare(unique)?.exists([])?,
            is_utf8: connection.pragma_query_value(None, "encoding", |row| row.get::<_, String>(0))?
                == "UTF-8",
        })
    }

    fn declared_type(&self, column: &str) -> Result<String> {
        let found = self.columns.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
        found.map(|(_, declared)| declared.to_ascii_uppercase()).ok_or_else(|| {
            let columns = text::some_of(self.columns.iter().map(|(name, _)| name));
            Error::invalid(format!("the table 'media' has no column '{column}'; its columns are {columns}"))
        })
    }

    /// Fails, naming what is missing, unless there is a table `media` with a `key` and a `content`.
    pub fn require_columns(&self) -> Result<()> {
        if !self.tables.iter().any(|table| table.eq_ignore_ascii_case("media")) {
            let tables = if self.tables.is_empty() { "none".into() } else { text::some_of(&self.tables) };
            return Err(Error::invalid(format!(
                "not a 3D Tiles package: it has no table 'media'; its tables are {tables}"
            )));
        }
        self.declared_type("key").and(self.declared_type("content")).map(drop)
    }

    /// Fails, naming the column, if its type would have made SQLite convert what was put in it.
    pub fn require_types(&self) -> Result<()> {
        for (column, wanted, alike) in
            [("key", "TEXT", &["TEXT", "CHAR", "CLOB"][..]), ("content", "BLOB", &["BLOB"])]
        {
            let declared = self.declared_type(column)?;
            if !declared.is_empty() && !alike.iter().any(|word| declared.contains(word)) {
                return Err(Error::invalid(format!(
                    "the column '{column}' of 'media' has the type {declared}, not {wanted}"
                )));
            }
        }
        Ok(())
    }

    /// What the file holds that a package should not, and that we do not read.
    pub fn surplus(&self) -> Vec<Finding> {
        let is_one_of =
            |name: &str, known: &[&str]| known.iter().any(|known| name.eq_ignore_ascii_case(known));
        let columns =
            self.columns.iter().map(|(name, _)| name).filter(|name| !is_one_of(name, &["key", "content"]));
        let columns = columns.map(|name| {
            Finding::warning(
                "extra-column",
                format!("the table 'media' has an extra column '{name}', which is not read"),
            )
        });
        let tables = self.tables.iter().filter(|name| !is_one_of(name, &["media"]));
        let tables = tables
            .map(|name| Finding::warning("extra-table", format!("the extra table '{name}' is not read")));
        let newer = (self.user_version >= 2 * USER_VERSION).then(|| {
            let message =
                format!("user_version {} is newer than 1.x; it is read as version 1", self.user_version);
            Finding::warning("newer-package", message)
        });
        columns.chain(tables).chain(newer).collect()
    }
}
