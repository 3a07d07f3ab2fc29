/* Shell completion of the options that name a face or a table. */
#pragma once

/* Offers the faces of the node that -c or -s names among 'words'. */
void complete_faces(int count, char **words);
void complete_tables(void);
