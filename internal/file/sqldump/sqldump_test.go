package sqldump

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const dump = "\xEF\xBB\xBF-- it's a comment\r" +
	"CREATE TABLE `db`.`t` (`a` enum('x','y') COMMENT 'a, (b', b int, PRIMARY KEY (a, b), KEY `b` (b));\r\n" +
	"/*!40000 ALTER TABLE t DISABLE KEYS */;\n" +
	"INSERT INTO other VALUES (';');\n" +
	"INSERT INTO\u00a0t\xa0VALUES ('a''\\0\xff', 007), (NULL, now()),\n(x'00ff', -1); # the end"

func TestRows(t *testing.T) {
	var rows [][]Value
	err := Read(strings.NewReader(dump), func(table Table) RowFunc {
		if table.Name != "t" {
			return nil
		}
		assert.Equal(t, Table{"t", []string{"a", "b"}, 5}, table)
		return func(values []Value) error {
			rows = append(rows, values)
			return nil
		}
	})
	require.NoError(t, err)
	assert.Equal(t, [][]Value{
		{{Quoted, "a'\x00\xff", 5}, {Number, "007", 5}},
		{{Null, "", 5}, {Expression, "", 5}},
		{{Hex, "\x00\xff", 6}, {Expression, "", 6}},
	}, rows)
}

func FuzzSQL(f *testing.F) {
	f.Add(dump)
	f.Add("PRAGMA a=1;BEGIN TRANSACTION;INSERT INTO t(a) VALUES(UNHEX('00')) ON CONFLICT;UPDATE u SET a=1;COMMIT;")
	f.Fuzz(func(t *testing.T, source string) {
		err := Read(strings.NewReader(source), func(table Table) RowFunc {
			return func(values []Value) error {
				require.Len(t, values, len(table.Columns))
				require.GreaterOrEqual(t, values[0].Line, table.Line)
				return nil
			}
		})
		if err != nil {
			require.Regexp(t, `^line \d+: `, err.Error())
		}
	})
}
